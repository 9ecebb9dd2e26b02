"""What is estimated for an option: its price, its cash flows and the like."""
