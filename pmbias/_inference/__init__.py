"""What follows from an estimate: intervals, derived quantities, tests of fit and posterior draws."""
