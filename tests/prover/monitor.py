"""A judge of a core in plain Verilog, for Icarus, Verilator and ABC. It uses none of the prover.

`monitor` wraps a core, computes docs/arithmetic.md beside it, and raises `bad` if a port is wrong.
Its inputs are free: it holds back only what the manual forbids.
"""

import re

from recfilt_hw import tools
from tests.verification.support import call, succeed

_CLOCKS = 2000  # And 200 more for each clock of a sample.


def _inputs(core):
    return {name: port.bits for name, port in core.claim.ports.items() if port.is_input}


def _width(core):
    path = core.datapath
    word = max(format.bits for format in path.formats.values())
    factor = max([c.format.bits for c in path.coefficients.values()], default=1)
    shifts = [-addend.drop for addends in path.addends.values() for addend in addends]
    return word + factor + max(0, *shifts) + max(node.drop for node in path.sums) + 8


def _number(value, width):
    return f"({'-' * (value < 0)}{width}'sd{abs(value)})"


def _addend(core, addend, width):
    field = f"(n_{addend.source} >>> {addend.low})"
    if not addend.signed:
        field = f"({field} & {_number((1 << addend.bits) - 1, width)})"
    factor = _number(addend.factor, width)
    if core.options.tabled and addend.coefficient:
        factor = f"active_{addend.coefficient}[own]"
    product = f"({field} * {factor} <<< {max(-addend.drop, 0)})"
    if addend.drop > 0:
        product = f"({product} + {_number(1 << addend.drop - 1, width)} >>> {addend.drop})"
    return f"{'-' if addend.sign < 0 else '+'} {product}"


def _sum(core, node, width):
    name, wire = node.name, f"wire signed [{width - 1}:0]"
    whole, half = (_number(n, width) for n in (1 << node.drop, 1 << node.drop >> 1))
    one, zero, total = _number(1, width), _number(0, width), f"total_{name}"
    bias = {
        "floor": zero,
        "nearest": half,
        "ties-to-even": f"({total}[{node.drop}] ? {half} : {half} - {one})",
        "toward-zero": f"({total} < {zero} ? {whole} - {one} : {zero})",
    }[node.rounding if node.drop else "floor"]
    addends = " ".join(_addend(core, addend, width) for addend in core.datapath.addends[name])
    residue = f"{_number(node.feedback, width)} * residue_{name}[channel]"
    low, high, rounded = _number(node.low, width), _number(node.high, width), f"rounded_{name}"
    fitted = f"$signed({rounded}[{node.format.bits - 1}:0])"
    if node.overflow == "saturate":
        fitted = f"{rounded} < {low} ? {low} : {rounded} > {high} ? {high} : {rounded}"
    return f"""
        {wire} {total} = {residue if node.feedback else zero} {addends};
        {wire} {rounded} = {total} + {bias} >>> {node.drop};
        {wire} n_{name} = {fitted};"""


def _arithmetic(core):
    """The text that computes `expected` and `overflows`, and each state's bits, start and next."""
    path, width, state, lines = core.datapath, _width(core), {}, []
    for lane, name in enumerate(path.graph.inputs):
        code = f"in_data[{lane * core.input.bits} +: {core.input.bits}]"
        if core.input.coding != "signed":
            code = f"$signed({{1'b0, {code}}}) - {_number(core.input.zero, width)}"
        lines.append(f"wire signed [{width - 1}:0] n_{name} = $signed({code});")
    for name, source in path.delays.items():
        state[f"state_{name}"] = path.formats[name].bits, 0, f"n_{source}"
        lines.append(f"wire signed [{width - 1}:0] n_{name} = state_{name}[channel];")
    for node in path.sums:
        lines.append(_sum(core, node, width))
        if node.feedback:
            residue = f"total_{node.name} - (rounded_{node.name} <<< {node.drop})"
            state[f"residue_{node.name}"] = node.drop + 1, 0, residue
    words = [f"n_{name}" for name in path.graph.outputs]
    if path.hold:
        state["last"] = path.output.bits, path.rest, "n_y"
        words = ["(in_hold ? last[channel] : n_y)"]
    for lane, word in enumerate(words):
        code = f"{word} + {_number(core.output.zero, width)}"
        lines.append(f"assign expected[{lane * core.output.bits} +: {core.output.bits}] = {code};")
    flags = [f"n_{node.name} != rounded_{node.name}" for node in path.sums if node.overflow]
    lines.append(f"wire overflows = filters && ({' || '.join(flags) or 0});")
    return "\n".join(lines), state


def _coefficients(core):
    """The declarations, the statements for a reset, and those for any other clock."""
    path, sets = core.datapath, max(len(core.datapath.channel_words), 1)
    declared, reset, clocked = [], [], []
    for address, (name, coefficient) in enumerate(path.coefficients.items()):
        bits = coefficient.format.bits
        declared.append(f"reg signed [{bits - 1}:0] active_{name} [0:{sets - 1}];")
        declared.append(f"reg [{bits - 1}:0] staged_{name} [0:{sets - 1}];")
        for n in range(sets):
            word = _number(path.of_channel(n).words[name], bits + 1)
            reset += [f"active_{name}[{n}] <= {word};", f"staged_{name}[{n}] <= 0;"]
        if core.options.reload:
            word = f"writes[{address}] ? coef_data : staged_{name}[set]"
            clocked.append(f"staged_{name}[set] <= {word};")
            clocked.append(f"if (coef_commit && coef_ready) active_{name}[set] <= {word};")
    if core.options.reload:
        top = len(path.coefficients) - 1
        declared.append(f"""
            wire [7:0] set = {"coef_channel" if core.options.per_channel else 0};
            reg [{top}:0] written [0:{sets - 1}];
            wire [{top}:0] writes = coef_write && coef_ready ? 1 << coef_addr : 0;
            assign coef_commit = free_coef_commit && (&(written[set] | writes) || !coef_ready);""")
        reset += [f"written[{n}] <= 0;" for n in range(sets)]
        clocked.append("written[set] <= coef_commit && coef_ready ? 0 : written[set] | writes;")
    return declared, reset, clocked


def monitor(core, name, module):
    """The text of the monitor `name` around an instance of `module`."""
    ports, channels = core.claim.ports, core.options.channels
    arithmetic, state = _arithmetic(core)
    declared, reset, clocked = _coefficients(core) if core.options.tabled else ([], [], [])
    for word, (bits, start, following) in state.items():
        declared.append(f"reg signed [{bits - 1}:0] {word} [0:{channels - 1}];")
        reset += [f"{word}[{n}] <= {start};" for n in range(channels)]
        clocked.append(f"if (takes && filters) {word}[channel] <= {following};")
    wires = [f"wire [{port.bits - 1}:0] {port_name};" for port_name, port in ports.items()][1:]
    for port in _inputs(core).keys() - {"clk", "coef_commit"}:
        limit = f" >= {channels} ? 0 : free_{port}" if port.endswith("_channel") else ""
        wires.append(f"assign {port} = free_{port}{limit};")
    free = [f"input [{bits - 1}:0] free_{port}" for port, bits in _inputs(core).items()][1:]
    data, slots = ports["out_data"].bits, (core.latency // core.interval + 3).bit_length()
    reset += [f"queue[{n}] <= 0;" for n in range(1 << slots)]
    reset.append(
        "head <= 0; tail <= 0; overflowed <= 0; was_held <= 0; was_high <= 0; waited <= 0;"
    )
    flags = f"in_ready, out_valid, overflow{', coef_ready' * core.options.reload}"
    shown = "out_channel" if channels > 1 else "1'b0"
    idle = "in_ready || !coef_ready" if core.options.reload else "in_ready"
    newline = "\n"
    return f"""
module {name}(input clk, {", ".join(free)}, output bad);
  {newline.join(sorted(wires, reverse=True))}
  {module} core({", ".join(f".{port}({port})" for port in ports)});
  wire [7:0] channel = {"in_channel" if channels > 1 else 0};
  wire [7:0] own = {"channel" if core.options.per_channel else 0};
  wire takes = in_valid && in_ready, filters = {"!in_hold" if core.options.hold else 1};
  wire [{data - 1}:0] expected;
  {newline.join(declared)}
  {arithmetic}
  reg [{data + 8}:0] queue [0:{(1 << slots) - 1}];
  reg [{slots - 1}:0] head, tail;
  reg overflowed, was_held, was_high;
  reg [9:0] waited;
  wire [{data + 8}:0] due = queue[head];
  wire wrong_word = due[{data + 7}:0] != {{8'd0 + {shown}, out_data}};
  wire unknown = ^{{{flags}}};
  assign bad = (out_valid ? head == tail || wrong_word || due[{data + 8}] && !overflow : was_held)
      || (overflow ? !overflowed : was_high) || waited > {2 * (core.latency + channels + 2)}
      || unknown ^ unknown;
  initial begin {" ".join(reset).replace("<=", "=")} end
  always @(posedge clk) if (rst) begin {newline.join(reset)} end else begin
    if (takes) begin
      queue[tail] <= {{overflowed || overflows, channel, expected}};
      tail <= tail + 1'b1;
      overflowed <= overflowed || overflows;
    end
    if (out_valid && out_ready) head <= head + 1'b1;
    was_held <= out_valid && !out_ready;
    was_high <= overflow;
    waited <= out_valid || head == tail && ({idle}) ? 0 : waited + 1'b1;
    {newline.join(clocked)}
  end
endmodule
"""


def _bench(core, count):
    """Random traffic for so many monitors, in spells of other rates and levels."""
    inputs = {name: bits for name, bits in _inputs(core).items() if name != "clk"}
    rare = {"in_valid": "offers", "out_ready": "takes", "coef_commit": "2", "in_hold": "2"}
    draws = []
    for name, bits in inputs.items():
        draw = "{" + ", ".join(["draw(0)"] * (bits // 32 + 1)) + "}"
        if name in rare:
            draw = f"(draw(0) & ((1 << {rare[name]}) - 1)) == 0"
        elif name == "rst":
            draw = f"draw(0) % {400 * core.interval} == 0"
        elif name in ("in_data", "coef_data"):
            draw = f"{draw}; {name} = $signed({name}) >>> level"
        draws.append(f"{name} = {draw};")
    pins = ", ".join(f".free_{name}({name})" for name in inputs)
    monitors = (f"monitor{n} m{n}(.clk(clk), {pins}, .bad(bad[{n}]));" for n in range(count))
    return f"""`timescale 1ns / 1ps
module bench;
  reg clk = 0;
  {" ".join(f"reg [{bits - 1}:0] {name} = 0;" for name, bits in inputs.items())}
  wire [{count - 1}:0] bad;
  reg [{count - 1}:0] seen = 0;
  reg [31:0] seed = 1;
  function [31:0] draw(input unused);  // A seeded $random barely varies in Verilator.
    begin
      seed = seed ^ seed << 13;
      seed = seed ^ seed >> 17;
      seed = seed ^ seed << 5;
      draw = seed;
    end
  endfunction
  integer clock, n, offers = 0, takes = 0, level = 0;
  {" ".join(monitors)}
  initial begin
    for (clock = 0; clock < {_CLOCKS + 200 * core.interval} && !(&seen); clock = clock + 1) begin
      if (clock % {30 * core.interval} == {30 * core.interval - 1}) begin
        offers = draw(0) & draw(0) & 3;
        takes = draw(0) & draw(0) & 5;
        level = draw(0) & draw(0) & 7;
      end
      {" ".join(draws)}
      #1 for (n = 0; n < {count}; n = n + 1) if (bad[n] !== 1'b0) seen[n] = 1;
      clk = 1;
      #1 clk = 0;
    end
    $display("wrong %b", seen);
    $finish;
  end
endmodule
"""


def _write_bench(core, texts, folder):
    cores = (
        text.replace(f"module {core.name} (", f"module core{n} (") for n, text in enumerate(texts)
    )
    monitors = (monitor(core, f"monitor{n}", f"core{n}") for n in range(len(texts)))
    (folder / "all.v").write_text("\n".join([_bench(core, len(texts)), *monitors, *cores]))


def _wrong(output):
    return [bit == "1" for bit in re.search(r"wrong ([01]+)", output)[1][::-1]]


def wrong_in_icarus(core, text, folder):
    """Whether a run shows the text wrong. A text that does not compile or that hangs is wrong."""
    _write_bench(core, [text], folder)
    if call("iverilog", "-g2005", "-s", "bench", "-o", "all.vvp", "all.v", cwd=folder)[0]:
        return True
    try:
        return _wrong(tools.run(["vvp", "-n", "all.vvp"], cwd=folder, timeout=60).stdout)[0]
    except tools.ToolTimeout:
        return True


def wrong_in_verilator(core, texts, folder):
    """The same for each of several texts, which must compile. Undefined bits are random."""
    _write_bench(core, texts, folder)
    flags = "--binary -Wno-fatal -Wno-lint -Wno-style --x-assign unique --x-initial unique"
    speed = ["-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0"]
    succeed("verilator", *flags.split(), *speed, "--top-module", "bench", "all.v", cwd=folder)
    run = tools.run(["obj_dir/Vbench", "+verilator+rand+reset+2"], cwd=folder, timeout=600)
    return _wrong(run.stdout)


def wrong_within(core, text, folder, clocks):
    """Whether ABC finds any wrong run of so many clocks. An undefined bit may be anything."""
    (folder / "all.v").write_text(monitor(core, "monitor", core.name) + text)
    steps = (
        "read_verilog all.v; hierarchy -top monitor; proc; flatten; memory -nordff; "
        "setundef -undriven -anyseq; opt -keepdc -fast -nodffe -nosdff; wreduce -keepdc; techmap; "
        "dffunmap; aigmap; opt_clean; write_aiger -zinit all.aig"
    )
    succeed("yosys", "-q", "-p", steps, cwd=folder)
    script = f"read all.aig; strash; dc2; scorr; bmc3 -F {clocks}"
    said = succeed("yosys-abc", "-c", script, cwd=folder)
    assert "No output asserted" in said or "was asserted in frame" in said, said
    return "was asserted" in said
