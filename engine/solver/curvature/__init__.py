"""What each family of methods knows of the Hessian, and how it learns."""
