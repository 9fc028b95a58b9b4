"""The static site: ASV's pages, with our first page and the report."""
