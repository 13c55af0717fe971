"""From counts to moments to a distribution. Arrays only: no estimators and no data frames."""
