"""The grammar of generated programs. `$sort` stands for any rule of that sort, and `@` for the
number of the line. Rules are separated by two spaces, or by a new line that follows no `;`.
"""

import re


def _rules(text):
    return [rule for rule in re.split(r"(?<![;\s])\s{2,}", text.strip()) if rule not in AVOIDED]


# What each variable holds at the start of a function that uses it.
VARIABLES = {
    **{"i": "an_int()", "j": "an_int()", "u": "a_float()", "w": "a_wide_int()"},
    **{"x": "a_number()", "y": "a_number()", "xs": "a_list()", "ys": "[an_int(), 1, an_int()]"},
    **{"ts": "tuple(a_list())", "it": "iter(a_list())", "ss": "set(a_list())"},
    "ws": "[a_wide_int(), a_wide_int()]",
    "dq": "deque(a_list(), pick((None, 3, 5)))",
    "dd": "{key: an_int() for key in a_list()}",
    "od": "OrderedDict((key, 1) for key in a_list())",
    "df": "defaultdict(int)",
    "tally": "Counter(a_list())",
    "names": "{'a': 1, 'k1': 2.0}",
    "bx": "pick((Box, Crate))(an_int())",
}

# Where an expression may nest no deeper, it takes one of these.
LEAVES = {
    "int": "i  j  i  j  0  1  2  (-1)  3  (-3)",
    "wide": "w  w  ws[i % 2]  a_wide_int()  (2**53 + 1)",
    "float": "u  u  a_float()  0.0  (-0.0)  0.5  2.0  (-1.5)",
    "num": "x  y  x  y  i  u  a_number()  1  1.0  True  0  (-2)",
    "item": "no_nan(x)  no_nan(y)  i  j  1  1.0  True  0",
    "bool": "(i < j)  (x < y)  (x == 1)  True  False",
    "list": "xs  ys  xs  ys  a_list()",
    "tuple": "ts  (i, no_nan(x))",
    "items": "xs  ys  ts  it  dq.copy()  dd",
    "pairs": "dd.items()  enumerate(xs)",
    "dict": "dd  dd  od  tally  df",
    "set": "ss  set(xs)",
    "text": "'a'  ''  'k1'  'a,b,,1'  f'k{i}'  str(j)",
    "box": "bx  Box(i)  Crate(j)",
    "job": "Job(i % 2, j % 2, 7)  Job(no_nan(x))",
}

# These have no depth of their own.
WORDS = {
    "small": "(i % 4)  (j % 7 - 3)  (i % 5 - 1)  0  1  2  (-1)  (-2)",
    "end": "None  None  $small  $small  $int",
    "slice": "$end:$end  $end:$end:$small  $end:$end:-1  ::$small",
    "op": "+  -  *  /  //  %",
    "cmp": "<  <=  ==  !=  >  >=",
    "bit": "&  |  ^",
    "extreme": "min  max",
    "seq": "$list  $list  $tuple  dq",
    "any": "$num  $num  $bool  $list  $dict  $text  $box  $set  None  dq",
    "key": """abs  None  (lambda v: v > 0)  (lambda v: -v)  (lambda v: (v > 1, -v))
        (lambda v: churn() or v)  (lambda v: note(@, v) < $item)""",
    "math": """sqrt  exp  log  log2  log10  log1p  expm1  sin  cos  tan  asin  acos  atan  sinh
        cosh  tanh  erf  erfc  gamma  lgamma  fabs  radians  degrees""",
    "error": "ValueError  KeyError  ZeroDivisionError  IndexError  StopIteration",
    "caught": "$error  ArithmeticError  LookupError  Exception  (ValueError, IndexError)",
}

EXPRESSIONS = {
    "int": """
        ($int + $int)  ($int - $int)  ($int * $int)  ($int // $int)  ($int % $int)  (-$int)  (~$int)
        ($int $bit $int)  ($int << $small)  ($int >> $int)  ($wide % $int)  ($bool + $bool)
        len($seq)  len($dict)  len($set)  len($text)  $seq.count($item)  $seq.index($item)
        $list.index($item, $small)  $wide.bit_length()  math.gcd($int, $int)  note(@, $int)
        math.factorial($small)  bisect.bisect_left(sorted($list), $num)  (j := $int % 99)
        bisect.bisect($list, $num, $small)  range($int, $int, $small)[$small]  ord($text[$small])
        len(range($int, $int, $int))  tally[$item]  (churn() or $int)""",
    "wide": """
        ($wide // $int)  ($wide % $wide)  ($wide >> $small)  ($wide $bit $wide)  (-$wide)
        ($wide + $int)  abs($wide)  round($wide, $small)  (churn() or $wide)  max($wide, $wide)""",
    "float": """
        ($float $op $num)  ($num $op $float)  ($num / $num)  (-$float)  abs($float)  float($num)
        ($wide / $int)  ($wide / $wide)  ($wide $op $float)  float($wide)  (abs($float) ** $num)
        ($float ** $small)  round($float, $small)  round($float, $int % 16)  math.$math($num)
        math.$math($float)  math.hypot($num, $num)  math.atan2($num, $num)  math.fmod($num, $num)
        math.copysign($num, $item)  math.pow($num, $num)  math.log($num, $num)  math.fsum($items)
        statistics.fmean($list)  (u := $float)""",
    "num": """
        $int  $float  $bool  ($num $op $num)  ($num $op $num)  ($num ** $small)  (-$num)  (+$num)
        abs($num)  round($num % 999)  round($num, $small)  int($num % 99)  math.floor($num % -9)
        math.ceil($num % 9)  divmod($num, $num)[$small]  ($num and $num)  ($num or $num)
        ($num if $any else $num)  $extreme($num, $num)  $extreme($num, $num, $num, $num)
        $extreme($items, key=$key)  $extreme($items, default=$num)  $extreme($set)  sum($items)
        sum($items, $num)  math.prod($list[:3])  $seq[$small]  $seq[$int]  $list.pop()
        $list.pop($small)  dq.popleft()  dq.pop()  next(it)  next(it, $num)  $dict[$item]
        $dict.get($item, $num)  $dict.pop($item)  $dict.pop($item, $num)  names.get($text, $num)
        $dict.setdefault($item, $item)  heapq.heappop($list)  heapq.heappushpop($list, $item)
        heapq.heapreplace($list, $item)  $box.level  $box.score()  $box.score(by=$num)  $job.tag
        weigh($num, scale=$num)  weigh($num, *$list[:4], $num)  weigh(b=$num, a=$num, **{'c': $num})
        functools.reduce(operator.sub, $items)  functools.partial(weigh, $num)($num)  (y := $num)
        (lambda a, b=$num: a - b + x)($num)  Point($item).north  Point(*$list[:1], 2).east
        note(@, $num)
        statistics.median($list)  statistics.mean($list)  (churn() or $num)  tally.total()
        $extreme($job, $job).tag  $extreme($box, $box).value  sum($list, bx).value""",
    "item": "no_nan($num)  $int  $bool",
    "bool": """
        ($num $cmp $num)  ($num $cmp $num $cmp $num)  ($wide $cmp $wide)  (not $any)  bool($any)
        (w $cmp float(w))  ($wide $cmp $float)  ($bool $bit $bool)  ($list $cmp $list)
        ($tuple $cmp $tuple)  ($seq $cmp $seq)  ($text $cmp $text)  ($job $cmp $job)
        ($set $cmp $set)  ($dict == $dict)  ($box < $box)  ($box > $box)  ($box != $box)
        ($any == $any)  ($item in $items)  ($item not in $set)  ($text in $text)  ($text in names)
        ($job in {$job, $job})  ($box in [$box, $box])  ($tuple in {$tuple: 1})  any($items)
        (Crate($int) in {Crate(v) for v in $list})  all(v $cmp $num for v in $items)
        isinstance($num, int)  isinstance($any, (bool, float))  (type($num) is int)  ($any is None)
        math.isnan($num)  math.isclose($num, $num)  $float.is_integer()  $text.startswith($text)
        $text.endswith($text)  (float(w) in {w, $wide})  ($num in range($int))""",
    "list": """
        [$item, $item, $item]  [*$items, $item]  list($items)  $list[$slice]  ($list + $list)
        ($list * $small)  ($list or $list)  $list.copy()  sorted($items)  sorted($set)
        sorted($items, key=$key, reverse=$bool)  [no_nan(v $op $num) for v in $items]
        [v for v in $items if v $cmp $num]  [b for a in $list[:3] for b in ($item, a) if b]
        [a if b else b for a, b in $pairs]  heapq.nsmallest($small, $items, key=$key)
        heapq.nlargest($small, $items, key=$key)  [churn() or v for v in $list[:4]]  $box.history
        [b.value for b in sorted(map(Box, $items))]  [f() for f in [lambda: v for v in $list]]
        [f() for f in [lambda v=v: v for v in $list]]  [next(it) for _ in range($small)]
        [e.tag for e in sorted(Job(v > 0, 0, v) for v in $items)]  (churn() or $list)""",
    "tuple": """
        ($item, $item)  ($item,)  tuple($items)  $tuple[$slice]  ($tuple + $tuple)
        ($small * $tuple)  Point($item, $item)  (*$items, $item)  $dict.popitem()""",
    "items": """
        $list  $list  $tuple  $dict  $dict.values()  $dict.keys()  range($small, $int % 9, $small)
        reversed($list)  reversed($tuple)  iter($items)  map(abs, $items)  filter(None, $items)
        map(max, $items, $items)  (no_nan(v $op $num) for v in $items)  (b for _, b in $pairs)
        itertools.chain($items, $items)  itertools.islice($items, $small)
        itertools.islice($items, $small, $small)  itertools.islice(itertools.cycle($items), 5)
        itertools.islice(itertools.count(+$item, $small), 3)  itertools.repeat($item, $small)
        itertools.accumulate($items, max)  map(no_nan, itertools.accumulate($items, initial=$item))
        itertools.chain.from_iterable($pairs)  deque($items, $small)""",
    "pairs": """
        $dict.items()  enumerate($items, $small)  zip($items, $items)  itertools.pairwise($items)
        zip($items, $items, strict=True)  itertools.product($list[:3], $items)
        tally.most_common($end)  sorted($pairs)  sorted($pairs, key=operator.itemgetter(1))""",
    "dict": """
        {$item: $item, $item: $item}  dict($pairs)  {v: $item for v in $items}  {**$dict, $item: 1}
        (dd | $dict)  (od | dd)  (df | dd)  $dict.copy()  dict.fromkeys($items, $item)
        Counter($items)  OrderedDict($pairs)  defaultdict(float, $dict)""",
    "set": """
        {$item, $item}  set($items)  frozenset($items)  {v > 0 or v for v in $items}  ($set | $set)
        ($set & $set)  ($set - $set)  ($set ^ $set)  $set.copy()""",
    "text": """
        ($text + $text)  f'{$int},{i % 50:03d}'  ('%s%d' % ($text, $int))  str($wide)
        '{}-{}'.format($int, $text)  $text[$slice]  $text[$small]  $text.upper()  chr(97 + $int % 3)
        $text.join([$text, $text])  $text.split($text)[$small]  $extreme($text, $text)""",
    "box": "Box($item)  Crate($item)  ($box + $num)  ($num + $box)  (-$box)  ($box or $box)",
    "job": "Job($item, $small, $item)  Job(tag=$item, due=$bool)",
}

# Numbers are cheap to compile, so each program also has all of these.
ARITHMETIC = """
    x // y  x % y  u // $num  u % $num  churn() or churn() or ws[i % 2]
    $num $op $num  $num $op $num  $float $op $num  $int $op $int  $num $cmp $num  $num ** $small
    $wide // $int  $wide % $int  $wide $cmp $wide  round($num, $small)  round($wide, $small)
    math.$math($num)  $extreme($num, $num)  $int << $small  $wide >> $int  $bool $bit $int"""

# In these `;` separates lines, and a line that begins with `>` is indented one step for each.
SIMPLE = """
    note(@, $num)  note(@, $num)  note(@, $int)  note(@, $float)  note(@, $float)  note(@, $bool)
    note(@, $bool)  note(@, $wide)  note_all(@, $items)  note_all(@, $list)  note_all(@, $tuple)
    note_all(@, sorted($set))  note_all(@, map(ord, $text))  note(@, $box.value)
    note_all(@, itertools.chain.from_iterable($pairs))  x = $num  i = $int % 999  u = $float
    x $op= $num  u $op= $num  i $bit= $int  x, y = y, $num  x = y = $num  x, y = $items
    x, *ys, y = $items  (x, y), i = $tuple, $small  i, xs[i] = $small, $item  ys = xs  xs = $list
    xs += $seq  ys *= $small  ts += $tuple  xs[$small] = $item  xs[$small] -= $int
    xs[$slice] = $items  del xs[$slice]  del $list[$small]  $list.append($item)  xs.extend($list)
    xs.insert($int, $item)  xs.remove($item)  xs.reverse()  xs.sort(key=$key, reverse=$bool)
    heapq.heapify(xs)  heapq.heappush(xs, $item)  bisect.insort(xs, $item)  dq.append($item)
    bisect.insort_left(xs, $item, key=abs)  dq.appendleft($item)  dq.rotate($int)  dq += $list
    dq.extendleft($seq)  dq.insert($small, $item)  dq.remove($item)  dq[$small] = $item
    $dict[$item] = $item  $dict[$item] += $int  del $dict[$item]  $dict.update($dict)  dd |= $dict
    dd.update($pairs)  dd.clear()  od.move_to_end($item)  tally.update($items)  ss.add($item)
    names[$text] = $item  ss.discard($item)  ss.remove($item)  ss |= $set  ss &= $set  ss -= $set
    bx.level = $num  bx.level $op= $num  bx += $item  bx.bonus = $num  bx = $box  churn()
    it = iter($list)  it = reversed(xs);xs.append($item)  assert $any, note(@, $num)
    if $bool: raise $error  if $bool: raise $error($num) from None  if $bool: $jump
    if $bool: $jump  z = $num;if $bool: del z;note(@, z)  print(x, note(@, $num))  $job.rank = 1
    note(@, $seq[$num])  note(@, $num $bit $num)  note_all(@, $seq + $seq)  note(@, $num << $small)
    note(@, $seq < $num)  note(@, $text >= $num)  note_all(@, range($num % 5))
    note(@, len($text + $any))
    note(@, $any in dd)  note_all(@, $list * ($num % 3))"""
COMPOUND = """
    if $any:;>$block  if $bool and $any or not $any:;>$block;elif $any:;>$block;else:;>$block
    for x in $items:;>$loop  for x, y in $pairs:;>$loop;else:;>$block
    while $any:;>$loop;else:;>$block  for i in range($small, 4):;>$loop
    try:;>$block;except $caught as error:;>note_error(@, error);>$block;else:;>$block
    try:;>$block;finally:;>$block  try:;>$block;except $caught:;>$block;>raise;finally:;>$block
    with $box as x:;>$block  with bx, $box:;>$block
    match $num:;>case 0 | 1:;>>$block;>case True:;>>$block;>case y if y > $num:;>>$block
    def inner@(a=$num, kept=[]):;>$function;>kept.append(a);>return len(kept);
        x = inner@() + inner@(1)
    def make@():;>yield $item;>$function;>yield from $items;>yield $item;made@ = make@();
        y = next(made@);$block;note_all(@, made@)
    def make@(values):;>for x in values:;>>yield no_nan(x);>$function;note_all(@, make@($items))"""

# C's own function stands in for this one of Python's, and differs in the last digits.
AVOIDED = ("lgamma",)

LEAVES, WORDS, EXPRESSIONS = (
    {sort: _rules(text) for sort, text in table.items()} for table in (LEAVES, WORDS, EXPRESSIONS)
)
ARITHMETIC, SIMPLE, COMPOUND = map(_rules, (ARITHMETIC, SIMPLE, COMPOUND))
