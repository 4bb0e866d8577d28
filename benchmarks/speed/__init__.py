"""Performance

Each figure is a ratio to a peer in the same run. Both sides are warm and use one thread, they take turns, and the
medians are compared. They run at equal tolerance: finfem's times include its error estimate, and NGSolve, which
estimates nothing, is told the quickest setting that meets that tolerance. Every call has new dimensions, as in a sweep
or a search. So each is meshed anew.
"""
