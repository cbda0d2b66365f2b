"""The difference between two methods, split by cause."""
