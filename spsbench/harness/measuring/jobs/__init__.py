"""What a worker process does on request.

In a worker, `spsbench` may be any commit. So these modules import each other and nothing else of
ours by a relative path, and a timed solve uses only the public `Problem` and `solve`.
"""
