# The addon contains a TLS stack, whose security fixes reach users only with a release of ours. This
# also runs daily, because an advisory can appear while nothing here changes.
name: Audit

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 5 * * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  deny:
    name: Advisories, licences and sources of the crates
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v5
      - uses: EmbarkStudios/cargo-deny-action@v2
        with:
          arguments: --locked
