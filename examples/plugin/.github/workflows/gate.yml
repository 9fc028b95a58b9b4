# Compares a pull request with its base, on the strategies of this package.
# It needs no secret and no write access, so it also runs for pull requests from forks.
name: gate
on: pull_request
permissions:
  contents: read
env:
  SPSBENCH_URL: ""  # fill in the git URL of spsbench, with @COMMIT to pin it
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
          python-version: "3.12"
      - run: pip install "spsbench[fft] @ git+${SPSBENCH_URL:?fill it in at the top}" .
      # HEAD is the pull request merged into its base, so its first parent is that base.
      - run: spsbench gate HEAD^1
      - if: ${{ !cancelled() && hashFiles('build/gate/gate.md') != '' }}
        run: cat build/gate/gate.md >> "$GITHUB_STEP_SUMMARY"
