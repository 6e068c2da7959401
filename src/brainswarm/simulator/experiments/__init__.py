"""`brainswarm ask` and `tell`: the sheets of a laboratory, and the run behind them."""
