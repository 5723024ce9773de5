"""Reading a skeleton: whole readings are proposed, each is scored on all the evidence, and the best is kept.

Scores are log-odds. Each sign is bounded, so that the others together can outvote it.
"""
