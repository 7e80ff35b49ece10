"""`bci-search stream`: a model between Lab Streaming Layer's inlets and outlets. It needs the `live` extra."""
