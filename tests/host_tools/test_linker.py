"""A linked program does what its source does, or is refused with the file and line."""

import subprocess
import sys

import pytest

from metlogger_host.board.image import module_sources, resident_modules
from metlogger_host.board.linker import REWRITES, Linker, LinkError
from metlogger_host.board.linking.foreign import FOREIGN_ATTRIBUTES
from metlogger_host.bundled import EXAMPLES
from metlogger_host.station import load_station
from metlogger_host.station.compiler import compile_station
from tests import bench
from tests.programs import generate

RUNNER = """
import sys
for folder in sys.argv[1:]:
    sys.path.insert(0, folder)
    try:
        from metlogger import boot
        print("returned", repr(boot.build()))
    except Exception as error:
        print("raised", repr(error))
    print("=====")
    sys.path.pop(0)
    for name in list(sys.modules):
        if name.startswith("metlogger"):
            del sys.modules[name]
"""
CPYTHON = (sys.executable, "-I", "-S", "-B")


def outputs(folder, command, programs):
    """What each program prints and returns."""
    folders = [folder / str(number) for number in range(len(programs))]
    for place, sources in zip(folders, programs, strict=True):
        for name, text in sources.items():
            path = place / "metlogger" / (name.replace(".", "/") + ".py")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        for package in [path for path in place.rglob("*") if path.is_dir()]:
            (package / "__init__.py").touch()
    (folder / "run.py").write_text(RUNNER)
    run = subprocess.run([*command, folder / "run.py", *folders], capture_output=True, text=True, check=True)
    return run.stdout.split("=====\n")[:-1]


def program(boot, **others):
    """` / ` parts lines, and `__` the names of packages."""
    named = {name.replace("__", ".").replace(".init", ".__init__"): text for name, text in others.items()}
    return {name: text.replace(" / ", "\n") for name, text in (named | {"boot": boot}).items()}


def link(sources, resident=(), with_native=False):
    return Linker(sources, resident, with_native).link()


LISTED = "from metlogger.compat import load_listed / T = {'a': ('a.X', 'a.Y'), 'b': ('b.X', 'b.c.Y')} / "
COMPAT = module_sources()["compat"]
MARKS = "from metlogger.compat import allocation_code, set_up_code, unload_set_up_code / "
KEPT = {
    "set-up code, called again after it is unloaded": program(
        "from metlogger.m import B, drop, f / "
        "def build(): /  first = B(2).size, list(f(step=3)) /  drop() /  return first, B(5).size, list(f())",
        m=MARKS + "SEEN = [] / N = 0 / def drop(): global N; N += 1; unload_set_up_code() / "
        "class A: /  @set_up_code /  def __init__(self, size): self.size = size; SEEN.append(size) / "
        "class B(A): /  @allocation_code /  def __init__(self, size): super().__init__(size + N) / "
        "@set_up_code / def f(step=1): yield step; unload_set_up_code(); yield SEEN[:], N",
        compat=COMPAT,
    ),
    "set-up code that cannot move": program(
        "from metlogger.m import T, f, g, h / def build(): return T, f(), f(), g()(), h()",
        m=MARKS + "@set_up_code / def early(): return LATER / LATER = [1] / T = early() / N = 0 / "
        "@set_up_code / def f(seen=[]): seen.append(1); return len(seen) / "
        "@set_up_code / def g(): return lambda: T / @set_up_code / def h(): global N; N += 1; return N",
        compat=COMPAT,
    ),
    "private names of related and unrelated classes": program(
        "class A: /  def f(self): self._p = 1; return self._p / class B: /  def g(self): self._q = 2 / "
        "class C(A, B): /  def h(self): self._r = 3; self.f(); self.g(); return self._p, self._q, self._r / "
        "class D: /  def k(self): self._s = 4; self.out = 5; return self._s / "
        "def build(): d = D(); d.out = 6; return C().h(), d.k(), d.out"
    ),
    "a method given another class's object": program(
        "class A: /  def f(self): self._p = 1 / class B: /  def g(self): self._q = 2; A.f(self); return self._q / "
        "def build(): return B().g()"
    ),
    "comprehensions among other effects": program(
        "T = [] / def note(x): T.append(x); return x / def build(): /  n = 7 /  a = [note(n) for n in (1, 2) if n] /  "
        "b = len(T) + sum([note(x) for x in a]) /  c = max([n] + [x + n for x in a if x if x > 1]) /  "
        "return [note(x) for x in a] + [note(-x) for x in a], b, c, n, T"
    ),
    "literals given to several names": program("N = 2 / def build(): a = [0, 0]; i, a[i] = 1, -N; return a"),
    "imports listed in a table": program(
        LISTED + "def pick(key): return load_listed('metlogger.kit', T, key, 1) / "
        "def build(): /  found = pick('b') /  try: pick('c') /  except ValueError as error: return found, error",
        compat=COMPAT,
        kit__a="print('a') / X = Y = 'a'",
        kit__b__init="print('b') / X = 1",
        kit__b__c="Y = [2]",
    ),
    "a store at the top level": program('T = {} / T["a"] = 1 / def build(): return T'),
    "an updated constant": program("N = 1 / N += 1 / def build(): return N"),
    "a constant bound twice": program("N = 1 / M = N / N = 2 / def build(): return M, N"),
    "global": program("N = 0 / def bump(): global N; N = 5 / def build(): bump(); return N"),
    "a global made in a function": program("def make(): global N; N = 5 / def build(): make(); return N"),
    "nonlocal": program("def build(): /  n: int /  def f(): nonlocal n; n = 4 /  f(); return n"),
    "a class's own name": program("SIZE = 1 / class A: SIZE = 8; TWICE = SIZE * 2 / def build(): return A.TWICE"),
    "a class that reads a global first": program("n = [1] / class A: n = n * 2 / def build(): return A.n, n"),
    "a global beside class attributes": program("g = [1] / class A: p = 2; q = g / def build(): return A.p, A.q"),
    "a method's global": program("n = 1 / class A: /  n = 2 /  def f(s): return n / build = A().f"),
    "a tuple of one": program("def build(): (b,) = ([7],); return b"),
    "keywords": program("def f(size, *, step=1): return size + step / def build(): return f(size=3, step=2)"),
    "computed keywords": program("def f(size): return size / def build(): return f(**{'si' + 'ze': 3})"),
    "collected keywords": program("def f(size, **more): return size, more / def build(): return f(1, a=2)"),
    "a default": program("n = [3] / def f(n=n): return n / def build(): return f()"),
    "a comprehension's first iterable": program("n = [3] / def build(): return [n for n in n], {n for n in n}"),
    "a comprehension's variable": program("n = 3 / def build(): return [n for n in (1, 2)], n"),
    "a walrus": program("def build(): return [last := n for n in (1, 2)], last"),
    "a decorator": program("R = [] / def add(f): R.append(f) / @add / def f(): 0 / def build(): return len(R)"),
    "a setter": program(
        "class A: /  @property /  def size(s): return s.kept /  @size.setter /  def size(s, v): s.kept = v + 1 / "
        "def build(): a = A(); a.size = 1; return a.size"
    ),
    "f-strings": program("N = -3 / def build(): w = 5; return f'{{{N}}} {N:>{w}} {\"a\"!r} {w=}'"),
    "a negative constant": program("N = -3 / def build(): return N**2, -N"),
    "a literal name": program("class A: size = 1 / def build(): return getattr(A, 'size'), hasattr(A, 'acos')"),
    "a name shared with a foreign object": program(
        "import re / class A: group = 1; search = 2 / def build(): return re.compile('b').search('ab').group(0)"
    ),
    "a named tuple": program(
        "from collections import namedtuple / P = namedtuple('P', 'east north') / class A: east = 1 / "
        "def build(): return P(2, 3).east, A.east"
    ),
    "an error's name": program("class Late(ValueError): 0 / class Later(Late): 0 / def build(): return Later(1)"),
    "the else of TYPE_CHECKING": program(
        "TYPE_CHECKING = False / if TYPE_CHECKING: N = 1 / else: N = 2 / build = lambda: N"
    ),
    "one name for two foreign things": program(
        "from math import floor as f / from metlogger.m import g / def build(): return f(1.5), g()",
        m="from math import ceil as f / def g(): return f(1.5)",
    ),
    "a foreign import that fails": program("def build(): /  try: import esp32 /  except ImportError: return 1"),
    "an import copies": program(
        "from metlogger import m / from metlogger.m import N / def build(): m.bump(); m.N += 1; return N, m.N",
        m="N = 0 / def bump(): global N; N += 5",
    ),
    "the order of imports": program(
        "from metlogger import z, a / print(3) / def build(): /  print(4) /  from metlogger import late",
        z="print(1)",
        a="print(2)",
        late="print(5)",
    ),
    "a late module that changes another": program(
        "from metlogger.m import T / def build(): /  before = len(T) /  import metlogger.late /  return before, T",
        m="T = []",
        late="from metlogger.m import T / def add(): T.append(1) / add()",
    ),
    "packages with code, and re-exports": program(
        "def build(): /  from metlogger.kit.probe import Driver, NAME /  return Driver().read(), NAME",
        kit__init="print('kit') / GAIN = [2]",
        kit__probe__init="from .driver import Driver / NAME = __name__",
        kit__probe__driver="from .. import GAIN / class Driver: /  def read(self): return GAIN",
    ),
    "one local for two imports": program(
        "def kind(n): /  if n: from metlogger.a_b import K /  else: from metlogger.a.b import K /  return K / "
        "def build(): return kind(0), kind(1)",
        a_b="K = 'flat'",
        a__b="K = 'nested'",
    ),
    "a module named as a built-in function": program(
        "from metlogger.m import f / def build(): /  from metlogger.filter import N /  return N, f()",
        m="def f(): return list(filter(None, [0, 1]))",
        filter="print(1) / N = [2]",
    ),
    "a module that fails inside a try": program(
        "def build(): /  try: from metlogger.m import N /  except ZeroDivisionError: return 1", m="N = 1 // 0"
    ),
    "a module that raises": program(
        "def get(): import metlogger.m / def build(): /  try: get() /  except ValueError: return 1",
        m="raise ValueError",
    ),
    "a module for another board": program(
        "def get(): import metlogger.m / def build(): /  try: get() /  except ImportError: return 1", m="import esp32"
    ),
    "a constant that is read too soon": program(
        "def f(): /  try: return N /  except Exception: return 0 / A = f() / N = 5 / def build(): return A, f()"
    ),
    "a large integer's identity": program(
        "from metlogger.m import BIG, f / def build(): return f() is BIG", m="BIG = 1 << 70 / def f(): return BIG"
    ),
    "a name shared with a slice": program(
        "class A: /  indices = 1 /  def __getitem__(s, k): return k.indices(5) / def build(): return A()[1:], A.indices"
    ),
    "our attributes tried on a foreign object": program(
        "class A: "
        + "; ".join(f"n{n} = 1" for n in range(90))
        + " / def build(): /  found = [A.n0]"
        + "".join(f" /  try: found.append(bool('x'.n{n})) /  except Exception: pass" for n in range(90))
        + " /  return found"
    ),
    "a nonlocal module": program(
        "def build(): /  from metlogger import m /  def f(): /   nonlocal m /   return m.N /  return f()", m="N = [1]"
    ),
    "a global in a class": program("class A: /  global n /  n = 4 /  m = n / def build(): return n, A.m"),
    "yields in a tuple": program(
        "def g(): /  a, b = (yield 1), (yield) /  yield a, b / "
        "def build(): x = g(); return next(x), x.send(2), x.send(3)"
    ),
}


@pytest.mark.parametrize("all_resident", [False, True])
def test_each_form_keeps_its_meaning(tmp_path, all_resident):
    linked = [link(s, [n.removesuffix(".__init__") for n in s] if all_resident else []) for s in KEPT.values()]
    found = outputs(tmp_path, CPYTHON, [*KEPT.values(), *linked])
    assert [name for name, text in zip(KEPT, found, strict=False) if "returned" not in text] == []
    assert dict(zip(KEPT, found[len(KEPT) :], strict=True)) == dict(zip(KEPT, found, strict=False))


REFUSED = [
    ("boot.py, line 3", "literal TABLE", program(LISTED + "def f(k, n): return load_listed('metlogger', T, k, n)")),
    ("boot.py, line 4", "TABLE in", program(LISTED + "def f(k): return load_listed('metlogger', T, k, 0) / T.clear()")),
    ("boot.py, line 2", r"in place of \*", program("N = 1 / from metlogger.m import *", m="")),
    ("boot.py, line 2", "literal name", program("def build(x, name): /  return getattr(x, name)")),
    ("boot.py, line 1", "directly", program("get = getattr")),
    ("boot.py, line 1", "globals", program("def build(): return globals()['N']")),
    ("boot.py, line 1", "__import__", program("def build(kind): return __import__('metlogger.' + kind)")),
    ("boot.py, line 1", "__dict__", program("def build(x): return x.__dict__")),
    ("boot.py, line 2", "__getattr__", program("class A: /  def __getattr__(self, name): return name")),
    ("boot.py, line 1", "class statement", program("A = type('A', (), {})")),
    ("boot.py, line 2", "as a value", program("from metlogger import m / def build(): return m", m="")),
    ("boot.py, line 1", "not defined", program("def build(): return missing")),
    ("boot.py, line 1", "has no N", program("from metlogger.m import N", m="")),
    ("boot.py, line 1", "no module", program("from metlogger.m import N")),
    ("boot.py, line 1", "foreign.py", program("import bluetooth")),
    ("boot.py, line 1", "built-in", program("def len(x): return 0")),
    ("boot.py, line 1", "TYPE_CHECKING", program("TYPE_CHECKING = True")),
    ("boot.py, line 1", "syntax", program("def build(:")),
    ("boot.py, line 2", "native.py", program("import micropython / @micropython.viper / def build(): 0")),
    ("boot.py, line 2", "globals of its own", program("import rp2 / def build(): return rp2.asm_pio()")),
    ("boot.py, line 1", "plainly", program("if len(''): import metlogger.m", m="")),
    ("boot.py, line 4", "class's or", program("n = 1 / class A: /  if len(''): n = 2 /  m = n")),
    ("boot.py, line 2", "is loading", program("def f(): import metlogger.m / f()", m="")),
    ("b.py, line 1", "circle", program("import metlogger.a", a="import metlogger.b", b="import metlogger.a")),
    ("a.py, line 1", "dropped after", program("import metlogger.a", a="import metlogger.b", b="BOOT_ONLY = True")),
    ("boot.py, line 1", "not before", program("print(1) / import metlogger.m", m="print(2)")),
    ("m.py, line 2", "sys.modules", program("import metlogger.m", m="import sys / def f(): return sys.modules")),
    ("boot.py, line 2", "sys.modules", program("import sys / def build(): return 'metlogger.m' in sys.modules")),
    ("boot.py, line 2", "sys is used as a value", program("import sys / other = sys")),
    ("boot.py, line 1", "once", program("try: from collections import namedtuple / except OSError: namedtuple = 0")),
    ("boot.py, line 1", "type directly", program("make = type")),
    ("boot.py, line 2", "setattr needs", program("class A: /  def put(self, name): setattr(self, name, 1)")),
    ("boot.py, line 2", "use a dict", program("class A: size = 1 / def build(): return getattr(A(), 'si' + 'ze')")),
    ("boot.py, line 1", "getattr needs", program("def build(): getattr()")),
    ("boot.py, line 2", "private", program("class A: /  def f(self): self.__count = 1")),
    ("boot.py, line 3", "its yield", program("TYPE_CHECKING = False / def g(): /  if TYPE_CHECKING: yield")),
    ("boot.py, line 1", "reserved", program("from metlogger.m import ON as TYPE_CHECKING", m="ON = True")),
    ("boot.py, line 1", "load_ is reserved", program("def f(load_): 0")),
    ("boot.py, line 1", "AssertionError is reserved", program("def f(AssertionError): assert 0")),
    ("boot.py, line 1", "positional-only", program("def f(a,/): 0")),
    ("boot.py, line 2", "const takes", program("from micropython import const / N = const(*[1])")),
    ("boot.py, line 1", "raise again", program("try: from metlogger.native import f / except ImportError: raise")),
    ("boot.py, line 2", "plain name", program("from metlogger import m / T = [0 for m.N in (1, 2)]", m="N = 0")),
    (
        "boot.py, line 2",
        "only one",
        program("from metlogger import m / class E(OSError): 0 / build = E, m.E", m="class E(OSError): 0"),
    ),
]


@pytest.mark.parametrize(("place", "cause", "sources"), REFUSED, ids=[cause for _, cause, _ in REFUSED])
def test_what_cannot_be_kept_is_refused(place, cause, sources):
    with pytest.raises(LinkError, match=f"^metlogger/{place}: .*{cause}"):
        link(sources)


def test_an_assertion_outlives_optimisation_and_a_float_keeps_its_spelling(tmp_path):
    linked = link(program("def build(): assert not 0.41764768e-4, 'why'"))
    assert outputs(tmp_path, (*CPYTHON, "-O"), [linked]) == ["raised AssertionError('why')\n"]
    assert "0.41764768e-4" in linked["boot"]


def test_each_module_goes_to_its_bundle_and_what_nothing_imports_to_none():
    sources = program(
        "from metlogger import setup / def build(): /  from metlogger.kit import used, spare, start /  "
        "return setup.TEXT, used.TEXT, spare.TEXT, start.TEXT",
        setup="BOOT_ONLY = True / TEXT = 'setup'",
        kit__used="from array import array / TABLE = array('i') / TABLE.append(1) / TEXT = 'used' / MORE = 'dead'",
        kit__spare="TEXT = 'spare'",
        kit__start="BOOT_ONLY = True / TEXT = 'start'",
        old_path="from metlogger.kit.used import * / print('old')",
    )
    words = ("setup", "used", "spare", "start", "old", "dead")
    linked = link(sources, ["kit.used"])
    found = {bundle: [word for word in words if repr(word) in text] for bundle, text in linked.items()}
    assert found == {"__init__": ["used"], "boot": ["setup"], "kit_spare": ["spare"], "kit_start": ["start"]}
    assert [bundle for bundle, text in linked.items() if "BOOT_ONLY = True" in text] == ["boot", "kit_start"]


@pytest.mark.parametrize(("with_native", "expected"), [(True, "native"), (False, "plain")])
def test_the_native_twin_is_chosen_when_linking(tmp_path, with_native, expected):
    sources = program(
        "try: from metlogger.native import twin / except ImportError: twin = lambda: 'plain' / "
        "def build(): return twin()",
        native="def twin(): return 'native'",
    )
    assert outputs(tmp_path, CPYTHON, [link(sources, [], with_native)]) == [f"returned {expected!r}\n"]


@pytest.mark.parametrize(
    ("native", "message"),
    [
        ("def other(): 0", "boot.py, line 1: .* has no twin"),
        ("from metlogger.m import twin", "native.py, line 1: .* import ours"),
        ("class twin: size = 1", "native.py, line 1: .* a class"),
        ("def twin(f): return f(size=1)", "native.py, line 1: .* by keyword"),
        ("def twin(x): return getattr(x, 'size')", "native.py, line 1: .* use getattr"),
    ],
)
def test_native_code_cannot_depend_on_names_that_change(native, message):
    sources = program("try: from metlogger.native import twin / except ImportError: twin = None", native=native)
    with pytest.raises(LinkError, match=message):
        link(sources, [], True)


FOREIGN_OBJECTS = """
import array, collections, io, os, re, select, vfs
class Slicer:
    def __getitem__(self, key):
        return key
for thing in (
    [], (), {}, {1}, "", b"", bytearray(), memoryview(b""), 1, 1.0, 1j, range(1), Slicer()[:], (n for n in ()),
    StopIteration(), OSError(1), property(), array.array("i"), collections.deque((), 1), collections.OrderedDict(),
    io.BytesIO(), io.StringIO(), re.compile("a"), re.match("a", "a"), select.poll(), vfs.VfsFat, vfs.VfsLfs2,
):
    print(*dir(thing))
"""


def test_the_attributes_of_micropythons_own_objects_are_known():
    """One that is missing would be renamed wherever the firmware has an attribute of the same name."""
    if not bench.interpreter().is_micropython:
        pytest.skip("needs MicroPython")
    run = subprocess.run(
        [*bench.interpreter().command, "-c", FOREIGN_OBJECTS], capture_output=True, text=True, check=True
    )
    names = {name for name in run.stdout.split() if name.islower() and not name.endswith("__")}
    assert "readinto" in names
    assert names - FOREIGN_ATTRIBUTES == set()


@pytest.mark.parametrize("on_micropython", [False, True])
def test_generated_programs_do_the_same_linked(tmp_path, on_micropython):
    command, cases = bench.interpreter().command if on_micropython else CPYTHON, {}
    for seed in range(100 * on_micropython, 100 * on_micropython + 60):
        sources, resident = generate(seed)
        without = [REWRITES[seed % len(REWRITES)]] if seed % 3 == 0 else []
        try:
            cases[seed] = sources, Linker(sources, resident, False, without).link()
        except LinkError:
            continue
    # CPython says what a program means; MicroPython itself strays in some corners of scope.
    meant = outputs(tmp_path / "source", CPYTHON, [source for source, _ in cases.values()])
    found = outputs(tmp_path / "linked", command, [linked for _, linked in cases.values()])
    pairs = {seed: (a, b) for seed, a, b in zip(cases, meant, found, strict=True) if "returned" in a}
    assert len(pairs) >= 45
    assert {seed: pair for seed, pair in pairs.items() if pair[0] != pair[1]} == {}


@pytest.mark.parametrize(("example", "with_native"), [("standard", True), ("demo", False)])
def test_every_module_that_a_station_uses_is_merged(example, with_native):
    """One that has moved, or whose top level reaches outside itself, would cost heap without a word."""
    sources = module_sources()
    resident = resident_modules(compile_station(load_station(EXAMPLES / f"{example}.toml")).settings)
    on_demand = link(sources, resident, with_native).keys()
    assert [name for name in resident if name not in sources and f"{name}.__init__" not in sources] == []
    assert [name for name in resident if name.replace(".", "_") in on_demand] == []


def test_no_code_that_is_marked_for_set_up_stays_in_the_core():
    sources = module_sources()
    linked = link(sources, [name.removesuffix(".__init__") for name in sources], True)
    del sources["quality.plain_ring"]  # nothing imports it where there is machine code
    for mark in ("set_up_code", "allocation_code"):
        assert linked[f"{mark}_"].count("@stub_") == sum(text.count(f"@{mark}\n") for text in sources.values())
