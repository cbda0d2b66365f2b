"""The output folder: its layout, and replacing it safely."""
