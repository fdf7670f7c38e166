"""`advisor audit`: what each rule of doctrine costs, and what it buys."""
