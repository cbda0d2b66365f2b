"""The frequentist estimators, one to a file, and the SIR model behind them."""
