"""From a noisy log of outputs and inputs to a set of plants, by filtered lags."""
