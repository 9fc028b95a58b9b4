name: gate
on: pull_request
permissions:
  contents: read
jobs:
  gate:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make gate BASE=${{ github.event.pull_request.base.sha }}
      - if: always()
        run: cat build/gate/gate.md >> "$GITHUB_STEP_SUMMARY"
