"""What a run's evaluations show about its best design, as numbers. Nothing here simulates."""
