"""The ASV classes. The cases and their sizes come from the catalogue, `spsbench.cases`."""
