"""From labelled recordings to a validated model, and from a model to an opinion on a person."""
