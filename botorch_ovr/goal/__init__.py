"""What is sought of the outcomes: objectives, limits and scalarisations."""
