name: Run on a platform
description: >-
  Runs a command on the runner, or in Alpine for a musl platform. Alpine cannot be the container of
  a whole job, because JavaScript actions do not start in it on arm64.

inputs:
  platform:
    description: The napi-rs name of the platform
    required: true
  node:
    description: The major version of Node.js for Alpine
    required: true
  alpine-setup:
    description: A command that installs what Alpine lacks
    required: true
  run:
    description: The command
    required: true

runs:
  using: composite
  steps:
    - if: ${{ !endsWith(inputs.platform, '-musl') }}
      shell: bash
      run: ${{ inputs.run }}
    - if: endsWith(inputs.platform, '-musl')
      shell: bash
      env:
        IMAGE: node:${{ inputs.node }}-alpine
        COMMAND: ${{ inputs.alpine-setup }} && ${{ inputs.run }}
      run: docker run --rm --init -e CI -v "$PWD:/checkout" -w /checkout "$IMAGE" sh -c "$COMMAND"
