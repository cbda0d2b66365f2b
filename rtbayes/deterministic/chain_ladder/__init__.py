"""The chain-ladder nowcast, with errors from its own past nowcasts."""
