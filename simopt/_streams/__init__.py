"""Counter-based random streams: a draw is a pure function of (seed, sample id, position).

Draw `p` of a sample is half `p % 2` of the Philox4x32-10 block whose key is the seed's low 64
bits and whose counter is `(p // 2, sample id)`. Attempt `a` of a rejection sampler at draw `p`
takes the whole block `p + (a << ATTEMPT_SHIFT)`, so every draw advances the stream by exactly one
and later draws stay aligned between two points that share a sample.
"""
