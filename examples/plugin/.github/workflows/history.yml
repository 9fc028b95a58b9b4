# Races each new commit against the anchor, keeps the results on a branch, and publishes the site.
name: history
on:
  push:
    branches: [main]
permissions:
  contents: write
  pages: write
  id-token: write
# A run that waits is replaced by a newer one, which also measures its commits.
concurrency: history
env:
  SPSBENCH_URL: ""  # fill in the git URL of spsbench, with @COMMIT to pin it
jobs:
  history:
    runs-on: ubuntu-latest
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - run: pip install "spsbench[fft] @ git+${SPSBENCH_URL:?fill it in at the top}" .
      # Status 1 is a failed solve, which the results record.
      - run: spsbench history --branch results || test $? = 1
      - run: spsbench site
      - uses: actions/upload-pages-artifact@v5
        with:
          path: .asv/html
      - id: deploy
        uses: actions/deploy-pages@v5
