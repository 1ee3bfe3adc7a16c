"""The compiled part of the search, which works on one subproblem.

`layout` has the arrays. `linking` changes routes and can undo that. `evaluation`, with `refilling`, times them, and
`objective` prices them. `anneal` is the loop. Its moves are `ruin` and `recreate`, with `insertion`, `directions` and
`sites`; `handover`, with `checkpoint`; and `reversal`.
"""
