"""From a file of market quotes to a model that `exact` can simulate."""
