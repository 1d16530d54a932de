"""From a function's source to blocks of simple steps, with no types yet."""
