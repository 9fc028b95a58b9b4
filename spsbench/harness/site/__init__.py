"""The static site: ASV's own, with our graphs, our first page and the report on top."""
