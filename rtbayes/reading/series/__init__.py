"""From one region's records to its series."""
