"""What a solution says about the parameters, and how far it can be trusted."""
