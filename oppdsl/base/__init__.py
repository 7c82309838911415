"""The ground layer: messages, files, bus ids and shared words. It imports no other package."""
