// The repairs marked as wrong, and the recipe that protects them.
const rejections = (() => {
  const marks = [];
  let saved = true;

  const find = (frame, box) =>
    marks.find((mark) => mark.first <= frame && frame <= mark.last && String(mark.box) === String(box));

  function toggle(frame, box, label) {
    const mark = find(frame, box);
    if (mark) marks.splice(marks.indexOf(mark), 1);
    else marks.push({ first: frame, last: frame, box, label });
    list();
    changed();
  }

  function changed() {
    saved = false;
    document.dispatchEvent(new Event("rejections"));
  }

  function frameInput(mark, end, text) {
    const input = element("input", { type: "number", min: 0, value: mark[end], name: end });
    input.onchange = () => {
      mark[end] = clamp(Math.round(Number(input.value)) || 0, 0, 1e9);
      if (mark.first > mark.last) mark.first = mark.last = mark[end];
      for (const each of input.closest("li").querySelectorAll("input")) each.value = mark[each.name];
      changed();
    };
    return element("label", {}, text, input);
  }

  function row(mark) {
    const [x, y, width, height] = mark.box;
    const remove = () => {
      marks.splice(marks.indexOf(mark), 1);
      list();
      changed();
    };
    return element("li", {},
      element("span", {}, `${mark.label}: ${width} × ${height} at ${x}, ${y}`),
      frameInput(mark, "first", "Frames "), frameInput(mark, "last", "to "),
      element("button", { onclick: remove }, "Remove"));
  }

  function list() {
    byId("rejections").replaceChildren(...marks.map(row));
    byId("none-rejected").hidden = marks.length > 0;
    byId("pending").hidden = byId("how-to-apply").hidden = byId("save").disabled = !marks.length;
    byId("pending").textContent = `${marks.length} rejected`;
  }

  // The page shows the picture upright, and a recipe counts in the pixels as they are stored.
  function asStored([x, y, width, height]) {
    let [across, down] = uprightSize;
    for (let turn = 0; turn < report.picture.turns; turn++) {
      [x, y, width, height, across, down] = [down - y - height, x, height, width, down, across];
    }
    return [x, y, width, height];
  }

  function save() {
    const tables = marks.map((mark) =>
      `\n[[protect]]\nbox = [${asStored(mark.box).join(", ")}]\nframes = "${mark.first}:${mark.last + 1}"\n`);
    const href = URL.createObjectURL(new Blob([report.recipe, ...tables], { type: "application/toml" }));
    element("a", { href, download: `${report.name.replace(/\.\w+$/, "")}-reviewed.toml` }).click();
    saved = true;
  }

  byId("save").onclick = save;
  byId("rejecting").hidden = !Object.values(comparisons).flat().length;
  addEventListener("beforeunload", (event) => {
    if (marks.length && !saved) event.preventDefault();
  });
  list();
  return {
    toggle,
    has: (frame, box) => Boolean(find(frame, box)),
    inFrame: (frame) => marks.filter((mark) => mark.first <= frame && frame <= mark.last),
  };
})();
