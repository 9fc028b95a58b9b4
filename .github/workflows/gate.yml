name: gate
on: pull_request
permissions:
  contents: read
jobs:
  gate:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      # HEAD is the pull request merged into its base, so its first parent is that base.
      - run: make gate BASE=HEAD^1
      - if: ${{ !cancelled() && hashFiles('build/gate/gate.md') != '' }}
        run: cat build/gate/gate.md >> "$GITHUB_STEP_SUMMARY"
