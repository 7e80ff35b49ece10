"""The executor on Ray. No other folder starts or calls a cluster."""
