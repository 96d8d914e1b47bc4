"""From counts to values with error bars: estimators, mitigation and shot allocation."""
