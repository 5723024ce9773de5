"""Control rigs: which control moves which visible bone, and carrying a solved motion over to the controls.

Nothing here knows a constraint. It goes by how bones were seen to answer when a control was nudged.
"""
