"""One reader for each grid format. Each fills a `NetworkBuilder`."""
