"""The parts of an exact step, which `exact` and `bk` share."""
