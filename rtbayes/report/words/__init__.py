"""What the pages and the terminal say, so that both say the same."""
