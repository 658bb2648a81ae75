"""Sun and others: cp-AWPF, the distribution of a total given its farms' point forecasts."""
