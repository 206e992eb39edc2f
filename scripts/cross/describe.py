"""Prints, as JSON, what a system's loader would see in an ELF, Mach-O or PE file."""

import json
import sys

import lief


def elf(binary):
    needs = binary.symbols_version_requirement
    imports = [it for it in binary.dynamic_symbols if it.imported and it.binding.name != "WEAK"]
    return {
        "cpu": binary.header.machine_type.name,
        "isLibrary": binary.header.file_type.name == "DYN",
        "exports": [it.name for it in binary.exported_symbols],
        "libraries": list(binary.libraries),
        "versions": [it.name for need in needs for it in need.get_auxiliary_symbols()],
        "unbound": [it.name for it in imports if not has_version(it)],
    }


def has_version(symbol):
    return symbol.has_version and symbol.symbol_version.has_auxiliary_version


def macho(binary):
    least = binary.build_version.minos if binary.has_build_version else binary.version_min.version
    return {
        "cpu": binary.header.cpu_type.name,
        "isLibrary": binary.header.file_type.name == "DYLIB",
        "exports": [it.name.removeprefix("_") for it in binary.exported_symbols],
        "libraries": [it.name for it in binary.libraries if it.command.name != "ID_DYLIB"],
        "versions": [f"macOS_{least[0]}.{least[1]}"],
        "unbound": [it.symbol.name for it in binary.bindings if it.library_ordinal <= 0],
        "isSigned": binary.has_code_signature,
    }


def pe(binary):
    return {
        "cpu": binary.header.machine.name,
        "isLibrary": binary.header.has_characteristic(binary.header.CHARACTERISTICS.DLL),
        "exports": [it.name for it in binary.exported_functions],
        "libraries": [it.name for it in [*binary.imports, *binary.delay_imports]],
        "versions": [],
        "unbound": [],
    }


binary = lief.parse(sys.argv[1])
if binary is None:
    sys.exit(f"{sys.argv[1]} is not a binary")
describe = {"ELF": elf, "MACHO": macho, "PE": pe}[binary.format.name]
print(json.dumps({"format": binary.format.name, **describe(binary)}))
