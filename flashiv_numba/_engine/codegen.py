"""Turn a pipeline into machine code: straight-line for one row, or a pass a stage for a block.

Both forms inline the same kernels and LLVM may not reorder their arithmetic, so both give the same
bits. Each pass is a function of its own, whose columns are declared not to overlap. That leaves the
vectoriser nothing to check at run time, and the profiler something to name.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._math.jit import Stage
from .._math.linkage import WORD, compiled_for, define, emit_call, emit_checked_call, locator
from .._math.parts import PARTS, emit_part_call
from .._runtime.layout import FAILED, LANES
from .pipeline import Pipeline

_MARKS = {"status": types.int64, "suspect": types.boolean}  # every other result is a float64


class _Column(NamedTuple):
    kind: Any  # its Numba type
    value: Any = None  # a value that is known already
    cells: Any = None  # or a pointer to one cell for each row


class _Step(NamedTuple):
    """A stage, bound to its columns."""

    name: str
    compiled: Any  # or None for a part, which `name` names
    reads: list[_Column]
    writes: list[_Column]
    flag: _Column | None


def _constants(values: Mapping[str, Any]) -> dict[str, _Column]:
    return {name: _Column(types.float64, ir.DoubleType()(value)) for name, value in values.items()}


def _start(pipeline: Pipeline, inputs: list[_Column]) -> dict[str, _Column]:
    columns = dict(zip(pipeline.interface.inputs, inputs, strict=True))
    aliases = {name: columns[source] for name, source in pipeline.aliases.items()}
    return columns | aliases | _constants(pipeline.constants)


def _bind(stage: Stage, columns: dict[str, _Column]) -> tuple[Any, list[_Column], list[Any]]:
    """The stage's kernel compiled for these columns, those it reads, and the types it gives."""
    visible = columns | _constants(stage.fixed)
    reads = [visible[name] for name in stage.takes]
    compiled = compiled_for(stage.kernel, tuple(column.kind for column in reads))
    gives = compiled.signature.return_type
    return compiled, reads, [types.unliteral(kind) for kind in getattr(gives, "types", [gives])]


def _call(context: Any, builder: Any, compiled: Any, arguments: list[Any]) -> list[Any]:
    _, result = emit_call(context, builder, compiled, arguments)
    several = isinstance(compiled.signature.return_type, types.BaseTuple)
    return cgutils.unpack_tuple(builder, result) if several else [result]


def _emit_row(context: Any, builder: Any, pipeline: Pipeline, inputs: list[Any]) -> list[_Column]:
    columns = _start(pipeline, [_Column(types.float64, value) for value in inputs])
    for stage in pipeline.stages:
        compiled, reads, kinds = _bind(stage, columns)
        names = stage.gives
        arguments = [column.value for column in reads]
        if stage.when:
            skipped = builder.block
            with builder.if_then(columns[stage.when].value, likely=False):
                revised, taken = _call(context, builder, compiled, arguments), builder.block
            values = [builder.phi(value.type) for value in revised]
            for name, merged, value in zip(names, values, revised, strict=True):
                merged.add_incoming(value, taken)
                merged.add_incoming(columns[name].value, skipped)
        else:
            values = _call(context, builder, compiled, arguments)
        columns.update(zip(names, map(_Column, kinds, values), strict=True))
    return [columns[name] for name in pipeline.interface.results]


def _cell(context: Any, kind: Any) -> Any:
    """Flags are stored as 64-bit masks, which is what a vector blend reads."""
    return WORD if kind == types.boolean else context.get_value_type(kind)


def _loop_hints(module: Any) -> Any:
    """One vector an iteration: LLVM would lay further ones end to end, which only adds spills."""
    hints = [
        module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(1)]),
        module.add_metadata(["llvm.loop.unroll.disable"]),
    ]
    loop = ir.MDValue(module, hints, name=str(len(module.metadata)))
    loop.operands = (loop, *hints)
    return loop


def _in_cells(takes: int, emit_results: Any) -> Any:
    """What defines `function(cells)`, which has a cell for each input and then each result."""

    def emit(context: Any, module: Any) -> Any:
        function, builder = define(module, "flashiv_row", [WORD])

        def cell(index: int, kind: Any) -> Any:
            return builder.inttoptr(builder.add(*function.args, WORD(8 * index)), kind.as_pointer())

        row = [builder.load(cell(n, ir.DoubleType())) for n in range(takes)]
        for n, found in enumerate(emit_results(context, builder, row), takes):
            value = builder.sext(found, WORD) if found.type == ir.IntType(1) else found
            builder.store(value, cell(n, value.type))
        builder.ret(WORD(0))
        return function

    return emit


def part_name(stage: Stage) -> str:
    """Register a `seldom` stage, whose arguments are all real, as a part."""
    function, takes = stage.kernel.py_func, (types.float64,) * len(stage.takes)
    name = f"{function.__module__.rpartition('.')[2]}.{function.__name__.lstrip('_')}"
    PARTS[name] = _in_cells(
        len(takes),
        lambda context, builder, row: _call(
            context, builder, compiled_for(stage.kernel, takes), row
        ),
    )
    return name


def _call_part(context: Any, builder: Any, step: _Step, arguments: list[Any]) -> list[Any]:
    kinds = [value.type for value in arguments] + [_cell(context, c.kind) for c in step.writes]
    cells = cgutils.alloca_once(builder, ir.LiteralStructType(kinds))
    for n, value in enumerate(arguments):
        builder.store(value, cgutils.gep_inbounds(builder, cells, 0, n))
    result = emit_part_call(builder, step.name, [builder.ptrtoint(cells, WORD)])
    _hand_on_failure(builder, result)
    places = range(len(arguments), len(kinds))
    return [builder.load(cgutils.gep_inbounds(builder, cells, 0, n)) for n in places]


def _hand_on_failure(builder: Any, result: Any) -> None:
    with builder.if_then(builder.icmp_signed("==", result, WORD(FAILED)), likely=False):
        builder.ret(result)


def _emit_pass(context: Any, caller: Any, steps: list[_Step], rows: Any) -> None:
    """Define one loop over the rows, and call it."""
    first = steps[0]
    used = [column for step in steps for column in (*step.reads, *step.writes, step.flag) if column]
    pointers = list(dict.fromkeys(column.cells for column in used if column.cells is not None))
    title = f"flashiv_{'rare' if first.flag else 'pass'}_{first.name}"
    function, builder = define(caller.module, title, [*(cells.type for cells in pointers), WORD])
    own = dict(zip(pointers, function.args, strict=False))
    for argument in own.values():
        argument.add_attribute("noalias")
    count = builder.and_(function.args[-1], WORD(-LANES))

    def cell(column: _Column, row: Any) -> Any:
        return builder.gep(own[column.cells], [row], inbounds=True)

    def load(column: _Column, row: Any) -> Any:
        value = column.value if column.cells is None else builder.load(cell(column, row))
        return builder.icmp_signed("<", value, WORD(0)) if column.kind == types.boolean else value

    def apply(row: Any) -> None:
        for step in steps:
            arguments = [load(column, row) for column in step.reads]
            if step.compiled:
                values = _call(context, builder, step.compiled, arguments)
            else:
                values = _call_part(context, builder, step, arguments)
            for column, value in zip(step.writes, values, strict=True):
                stored = builder.sext(value, WORD) if column.kind == types.boolean else value
                builder.store(stored, cell(column, row))

    if first.flag:
        flagged = cgutils.alloca_once_value(builder, WORD(0))
        with cgutils.for_range(builder, count) as loop:
            flag = builder.load(cell(first.flag, loop.index))
            builder.store(builder.or_(builder.load(flagged), flag), flagged)
        with (
            builder.if_then(cgutils.is_not_null(builder, builder.load(flagged))),
            cgutils.for_range(builder, count) as loop,
            builder.if_then(load(first.flag, loop.index), likely=False),
        ):
            apply(loop.index)
    else:
        with cgutils.for_range(builder, count) as loop:
            apply(loop.index)
            latch = builder.block
        latch.terminator.set_metadata("llvm.loop", _loop_hints(builder.module))
    builder.ret(WORD(0))
    _hand_on_failure(caller, caller.call(function, [*pointers, rows]))


def emit_block(context: Any, module: Any, pipeline: Pipeline, whole: bool = False) -> Any:
    """Define `block(addresses, rows, settings)`. The first lists each input, then each result.

    Unless it is to be `whole`, its `seldom` stages are left to parts.
    """
    function, builder = define(module, "flashiv_block", [WORD] * 3)
    addresses, rows, settings = function.args
    real, count = types.float64, len(pipeline.interface.inputs)
    producer = {n: s for s in reversed(pipeline.stages) if s.whole for n in s.gives}
    producer |= {n: s for s in pipeline.stages if not (s.when or s.whole) for n in s.gives}

    def external(index: int, kind: Any) -> _Column:
        slot = builder.gep(builder.inttoptr(addresses, WORD.as_pointer()), [WORD(index)])
        cells = builder.inttoptr(builder.load(slot), _cell(context, kind).as_pointer())
        return _Column(kind, cells=cells)

    def create(name: str, kind: Any, stage: Stage) -> _Column:
        if name in pipeline.interface.results and producer[name] is stage:
            return external(count + pipeline.interface.results.index(name), kind)
        with builder.goto_entry_block():
            cells = builder.alloca(_cell(context, kind), pipeline.interface.block)
        cells.align = 64
        return _Column(kind, cells=cells)

    columns = _start(pipeline, [external(n, real) for n in range(count)])
    steps: list[_Step] = []
    for stage in pipeline.stages:
        if steps and not stage.joined:
            _emit_pass(context, builder, steps, rows)
            steps = []
        if stage.whole:
            columns |= {n: create(n, real, stage) for n in stage.gives if n not in columns}
            words = [builder.ptrtoint(columns[n].cells, WORD) for n in stage.takes[2:]]
            emit_checked_call(context, builder, stage.kernel, [rows, settings, *words])
            continue
        if stage.seldom and not whole:
            reads, writes = ([columns[n] for n in names] for names in (stage.takes, stage.gives))
            steps.append(_Step(part_name(stage), None, reads, writes, columns[stage.when]))
            continue
        compiled, reads, kinds = _bind(stage, columns)
        given = {
            name: columns[name] if stage.when else create(name, kind, stage)
            for name, kind in zip(stage.gives, kinds, strict=True)
        }
        title = stage.kernel.__name__.lstrip("_")
        steps.append(_Step(title, compiled, reads, [*given.values()], columns.get(stage.when)))
        columns |= given
    if steps:
        _emit_pass(context, builder, steps, rows)
    builder.ret(WORD(0))
    return function


def block_locator(pipeline: Pipeline) -> Any:
    """An intrinsic that gives the address of the pipeline's block function."""
    return locator(lambda context, module: emit_block(context, module, pipeline, whole=True))


def row_form(pipeline: Pipeline) -> Any:
    """An intrinsic that gives the results of one row, as a tuple, from a tuple of real numbers."""
    gives = types.Tuple([_MARKS.get(name, types.float64) for name in pipeline.interface.results])

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = cgutils.unpack_tuple(builder, values[0])
        results = zip(_emit_row(context, builder, pipeline, row), gives, strict=True)
        cast = [context.cast(builder, found.value, found.kind, kind) for found, kind in results]
        return context.make_tuple(builder, gives, cast)

    takes = types.UniTuple(types.float64, len(pipeline.interface.inputs))
    return intrinsic(lambda typer, inputs: (gives(takes), emit))


def emit_row(context: Any, module: Any, pipeline: Pipeline) -> Any:
    """Define the same as `row(cells)`, which has a cell for each input and each result."""

    def results(context: Any, builder: Any, row: list[Any]) -> list[Any]:
        return [column.value for column in _emit_row(context, builder, pipeline, row)]

    return _in_cells(len(pipeline.interface.inputs), results)(context, module)
