// A track of bars for each kind of damage, a plot for each measure, and a row of cuts, repeats and flashes.
(() => {
  const { start, frames, step, lanes: stored } = report.timeline;
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const events = bytes(report.timeline.events);
  const tracks = Object.keys(report.kinds).filter((name) => name in stored).map((name) => ({
    ...report.kinds[name],
    shares: Float32Array.from(new Uint16Array(bytes(stored[name]).buffer), (root) => (root / 65535) ** 2),
  }));
  // For each column of a plot, the least and the greatest value, or NaN.
  const rangesOf = ({ low, high }, side) => side && Float32Array.from(
    new Uint16Array(bytes(side.ranges).buffer), (n) => (n ? low + (n - 1) / 65534 * (high - low) : NaN));
  const plots = report.timeline.plots.map((plot) => ({
    ...plot,
    sides: ["before", "after"].filter((name) => plot[name])
      .map((name) => ({ name, jitter: plot[name].jitter, ranges: rangesOf(plot, plot[name]) })),
  }));
  const EVENTS = ["cut", "repeat", "flash"];
  const TRACK = 84, PLOT = 104, LABEL = 28, ROW = 10, AXIS = 22, FEWEST_COLUMNS = 20;
  const rows = EVENTS.map((name, bit) => ({ name, bit: 1 << bit }))
    .filter(({ bit }) => events.some((flags) => flags & bit));
  const canvas = byId("timeline");
  const pen = canvas.getContext("2d");
  const wholeFrame = [0, 0, ...uprightSize];
  const columnOf = (frame) => Math.floor((frame - start) / step);
  let first = 0, count = events.length, cursor = columnOf(viewer.frames[0] ?? start);

  const colour = (name) => getComputedStyle(canvas).getPropertyValue(`--${name}`);
  const xOf = (column) => (column - first) / count * canvas.clientWidth;

  function fill(style, ...box) {
    pen.fillStyle = style;
    pen.fillRect(...box);
  }

  function write(text, x, y, align = "left", style = "faint") {
    Object.assign(pen, { fillStyle: colour(style), textAlign: align, font: "12px system-ui, sans-serif" });
    pen.fillText(text, x, y);
  }

  // Where columns are thinner than a pixel, a bar stands for all that it covers.
  function bars(values, combine) {
    const each = Math.ceil(count / canvas.clientWidth);
    const width = each / count * canvas.clientWidth;
    const found = [];
    for (let column = first; column < first + count; column += each) {
      const value = values.subarray(column, column + each).reduce((a, b) => combine(a, b));
      if (value) found.push({ x: xOf(column), width: width > 4 ? width - 1 : Math.ceil(width), value });
    }
    return found;
  }

  function drawTrack(track, top) {
    const found = bars(track.shares, Math.max);
    const peak = Math.max(0, ...found.map((bar) => bar.value));
    const style = track.colour && track.colour !== "#ffffff" ? track.colour : colour("faint");
    write(track.label, 0, top + 21, "left", "ink");
    write(`up to ${percent(peak)}`, canvas.clientWidth, top + 21, "right");
    for (const { x, width, value } of found) {
      const height = Math.max(1, (TRACK - LABEL) * Math.sqrt(value / peak));
      fill(style, x, top + TRACK - height, width, height);
    }
    fill(colour("rule"), 0, top + TRACK, canvas.clientWidth, 1);
  }

  // The ranges in view, merged where they are thinner than a pixel. A run of columns without values ends a stroke.
  function strokes(plot, ranges) {
    const scale = plot.step / step;
    const from = Math.max(Math.floor(first / scale) - 1, 0);
    const to = Math.min(Math.ceil((first + count) / scale) + 1, ranges.length / 2);
    const each = Math.ceil((to - from) / canvas.clientWidth);
    const found = [];
    let missed = Infinity;
    for (let column = from; column < to; column += each) {
      const values = ranges.subarray(2 * column, 2 * (column + each)).filter(Number.isFinite);
      if (values.length && missed > 1) found.push([]);
      missed = values.length ? 0 : missed + 1;
      const x = xOf((column + each / 2) * scale);
      if (values.length) found.at(-1).push({ x, low: Math.min(...values), high: Math.max(...values) });
    }
    return found;
  }

  const amounts = (values, link, unit) =>
    values.map((value) => Number(value.toFixed(Math.abs(value) < 10 ? 2 : 1))).join(link) + (unit === "°" ? unit : ` ${unit}`);

  function drawPlot(plot, top) {
    const sides = plot.sides.map((side) => ({ ...side, strokes: strokes(plot, side.ranges) }));
    const points = sides.flatMap((side) => side.strokes.flat());
    const [low, high] = [Math.min(...points.map((p) => p.low)), Math.max(...points.map((p) => p.high))];
    const span = Math.max(high - low, plot.least_span);
    const yOf = (value) => top + (PLOT + LABEL) / 2 - (value - (low + high) / 2) / span * (PLOT - LABEL - 8);
    const jitters = sides.map((side) => side.jitter).filter((jitter) => jitter !== null);
    const notes = [jitters.length && plot.has_jitter && `jitter ${amounts(jitters, " → ", plot.unit)}`];
    if (points.length && (canvas.clientWidth > 560 || !notes[0])) notes.push(`range ${amounts([low, high], " to ", plot.unit)}`);
    write(plot.label, 0, top + 21, "left", "ink");
    write(notes.filter(Boolean).join(" · "), canvas.clientWidth, top + 21, "right");
    for (const side of sides) {
      const style = colour(side.name === "after" ? "accent" : "before");
      Object.assign(pen, { strokeStyle: style, fillStyle: style, lineWidth: side.name === "after" ? 2 : 1.25, lineJoin: "round" });
      for (const stroke of side.strokes) {
        pen.beginPath();
        for (const point of stroke) pen.lineTo(point.x, yOf(point.high));
        for (const point of [...stroke].reverse()) pen.lineTo(point.x + (stroke.length === 1), yOf(point.low));
        pen.fill();
        pen.stroke();
      }
    }
    fill(colour("rule"), 0, top + PLOT, canvas.clientWidth, 1);
  }

  function drawEvents({ name, bit }, top) {
    const style = colour(name === "cut" ? "ink" : "faint");
    write({ cut: "Cuts", repeat: "Repeated frames", flash: "Flashes" }[name], 0, top + 21, "left", "ink");
    for (const { x, width, value } of bars(events, (a, b) => a | b)) {
      if (value & bit) fill(style, x, top + LABEL, name === "cut" ? Math.min(width, 2) : width, ROW);
    }
    fill(colour("rule"), 0, top + LABEL + ROW, canvas.clientWidth, 1);
  }

  function drawAxis(top) {
    const least = Math.max(1, count * step * 80 / canvas.clientWidth);
    const gap = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((n) => n >= least);
    const [from, to] = [first, first + count].map((column) => start + column * step);
    for (let frame = Math.ceil(from / gap) * gap; frame < to; frame += gap) {
      const x = xOf((frame - start) / step);
      fill(colour("faint"), x, top, 1, 5);
      if (x < canvas.clientWidth - 8 * String(frame).length) write(frame, x, top + 17);
    }
  }

  function draw() {
    const belowPlots = tracks.length * TRACK + plots.length * PLOT;
    const height = belowPlots + rows.length * (LABEL + ROW) + AXIS;
    canvas.style.height = `${height}px`;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    if (!canvas.width) return;
    pen.scale(devicePixelRatio, devicePixelRatio);
    tracks.forEach((track, i) => drawTrack(track, i * TRACK));
    plots.forEach((plot, i) => drawPlot(plot, tracks.length * TRACK + i * PLOT));
    rows.forEach((row, i) => drawEvents(row, belowPlots + i * (LABEL + ROW)));
    drawAxis(height - AXIS);
    fill(colour("accent"), xOf(cursor + 0.5) - 1, 0, 2, height - AXIS);
  }

  function describe() {
    const frame = start + cursor * step;
    const damage = tracks.filter((track) => track.shares[cursor])
      .map((track) => `${track.label.toLowerCase()} ${percent(track.shares[cursor])}`);
    const happened = rows.filter(({ bit }) => events[cursor] & bit).map(({ name }) => name);
    const name = step > 1 ? `Frames ${frame} to ${Math.min(frame + step, start + frames) - 1}` : frameName(frame);
    byId("readout").textContent = `${name}: ${[...(damage.length ? damage : ["no damage"]), ...happened].join(", ")}`;
    canvas.setAttribute("aria-valuenow", frame);
    canvas.setAttribute("aria-valuetext", byId("readout").textContent);
    byId("reject-frame").hidden = byId("rejecting").hidden;
    byId("reject-frame").disabled = !damage.length;
    setPressed("reject-frame", rejections.has(frame, wholeFrame));
  }

  function move(column) {
    cursor = clamp(column, 0, events.length - 1);
    first = clamp(first, cursor - count + 1, cursor);
    describe();
    draw();
  }

  function choose(column) {
    move(column);
    viewer.showFrame(start + cursor * step);
  }

  function zoom(factor) {
    count = Math.min(Math.max(Math.round(count / factor), FEWEST_COLUMNS), events.length);
    first = clamp(cursor - (count >> 1), 0, events.length - count);
    draw();
  }

  canvas.onpointerdown = canvas.onpointermove = (event) => {
    if (event.buttons === 1) choose(first + Math.floor(event.offsetX / canvas.clientWidth * count));
  };
  onKeys(canvas, {
    ArrowLeft: () => choose(cursor - 1), ArrowRight: () => choose(cursor + 1),
    PageUp: () => choose(cursor - Math.ceil(count / 10)), PageDown: () => choose(cursor + Math.ceil(count / 10)),
    Home: () => choose(0), End: () => choose(events.length - 1),
    "+": () => zoom(3), "=": () => zoom(3), "-": () => zoom(1 / 3),
  });
  byId("timeline-in").onclick = () => zoom(3);
  byId("timeline-out").onclick = () => zoom(1 / 3);
  byId("reject-frame").onclick = () => rejections.toggle(start + cursor * step, wholeFrame, "Whole frame");
  canvas.setAttribute("aria-valuemin", start);
  canvas.setAttribute("aria-valuemax", start + frames - 1);
  byId("over-time").hidden = frames < 2 || !(tracks.length + plots.length + rows.length);
  byId("legend").hidden = !plots.some((plot) => plot.after);
  document.addEventListener("comparison", (event) => move(columnOf(event.detail)));
  document.addEventListener("rejections", describe);
  matchMedia("(prefers-color-scheme: dark)").onchange = draw;
  addEventListener("resize", draw);
  move(cursor);
})();
