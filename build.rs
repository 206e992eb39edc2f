fn main() {
    napi_build::setup();

    // The loader refuses a binary whose version is not that of the package.
    let manifest = std::fs::read_to_string("package.json").expect("package.json is readable");
    let version = manifest.split_once("\"version\":").and_then(|(_, rest)| rest.split('"').nth(1));
    println!("cargo::rustc-env=MILLRACE_VERSION={}", version.expect("package.json has a version"));
    println!("cargo::rerun-if-changed=package.json");
}
