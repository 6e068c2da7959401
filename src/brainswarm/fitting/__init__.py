"""What a fit's residuals say about its variables. Nothing here evaluates or stores."""
