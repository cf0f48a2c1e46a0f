// One picture at a time: the slider, the mask, zoom, and picking a repair.
const viewer = (() => {
  const all = [...comparisons.changed, ...comparisons.doubtful];
  const stage = byId("stage");
  const thumbnails = new Map();
  const MOST_ZOOM = 16;
  const pixelShape = report.picture.aspect ** (report.picture.turns % 2 ? -1 : 1);
  let shown, chosen, drawn, drag;
  let zoom = 1, centre = [0.5, 0.5];

  function show(comparison) {
    shown = comparison;
    byId("before").src = comparison.before;
    byId("after").src = comparison.after;
    if (comparison.mask) byId("mask").src = comparison.mask;
    stage.style.setProperty("--shape", pixelShape * comparison.view[2] / comparison.view[3]);
    byId("caption").textContent = [frameName(comparison.frame), comparison.name, comparison.focus && "detail"].filter(Boolean).join(", ");
    for (const [each, button] of thumbnails) button.setAttribute("aria-current", each === comparison);
    const distance = ({ box }) => box.reduce((sum, side, i) => sum + Math.abs(side - comparison.focus[i]), 0);
    chosen = comparison.focus && [...comparison.repairs].sort((a, b) => distance(a) - distance(b))[0];
    look(1);
    clearChosen();
    mark();
    document.dispatchEvent(new CustomEvent("comparison", { detail: comparison.frame }));
  }

  function look(newZoom, newCentre = centre) {
    zoom = clamp(newZoom, 1, MOST_ZOOM);
    centre = newCentre.map((place) => clamp(place, 0.5 / zoom, 1 - 0.5 / zoom));
    const [left, top] = centre.map((place) => `${50 - 100 * zoom * place}%`);
    const size = `${100 * zoom}%`;
    for (const scene of stage.querySelectorAll(".scene")) {
      Object.assign(scene.style, { left, top, width: size, height: size });
    }
    stage.classList.toggle("zoomed", zoom > 1);
    byId("zoom").value = `${zoom}×`;
  }

  function split(share) {
    byId("split").value = share;
    stage.style.setProperty("--split", `${byId("split").value}%`);
    stage.querySelector(".left").hidden = byId("split").value === "0";
    stage.querySelector(".right").hidden = byId("split").value === "100";
  }

  // The divider would cut a centred repair in two, so it moves aside and leaves what was removed in sight.
  function clearChosen() {
    if (!chosen || ["0", "100"].includes(byId("split").value)) return;
    const right = (chosen.box[0] + chosen.box[2] - shown.view[0]) / shown.view[2];
    split(clamp(100 * ((right - centre[0]) * zoom + 0.5) + 5, 5, 95));
  }

  function outline(box, className, properties = {}) {
    const made = element("div", { className: `box ${className}`, ...properties });
    ["left", "top", "width", "height"].forEach((side, i) => {
      made.style[side] = `${100 * (box[i] - (i < 2 ? shown.view[i] : 0)) / shown.view[2 + i % 2]}%`;
    });
    return made;
  }

  function describe(repair) {
    const sure = repair.certainty === null ? "" : `, ${percent(repair.certainty)} certain`;
    const place = `${shown.repairs.indexOf(repair) + 1} of ${shown.repairs.length}`;
    return `${place}. ${report.kinds[repair.kind].label}, ${repair.box[2]} × ${repair.box[3]} pixels${sure}`;
  }

  function mark() {
    const marking = isPressed("show-mask");
    const repairs = shown.repairs.filter((repair) => marking || repair === chosen);
    byId("mask").hidden = !(marking && shown.mask);
    byId("boxes").replaceChildren(
      ...repairs.map((repair) => outline(repair.box, repair === chosen ? "repair chosen" : "repair", { repair })),
      ...rejections.inFrame(shown.frame).map((rejected) => outline(rejected.box, "rejected")),
      ...(drawn ? [outline(drawn, "rejected")] : []));
    byId("judging").hidden = !shown.repairs.length;
    byId("repair").textContent = chosen ? describe(chosen) : "Step through this picture’s repairs, largest first.";
    byId("reject").disabled = !chosen;
    setPressed("reject", Boolean(chosen) && rejections.has(shown.frame, chosen.box));
  }

  function stepRepair(step) {
    const { repairs, view } = shown;
    if (!repairs.length) return;
    chosen = repairs.at(chosen ? (repairs.indexOf(chosen) + step) % repairs.length : Math.min(step, 0));
    const { box } = chosen;
    const fit = Math.min(view[2] / Math.max(3 * box[2], 120), view[3] / Math.max(3 * box[3], 90));
    look(2 ** Math.floor(Math.log2(fit)), [0, 1].map((i) => (box[i] + box[i + 2] / 2 - view[i]) / view[i + 2]));
    clearChosen();
    mark();
  }

  function reject() {
    if (chosen) rejections.toggle(shown.frame, chosen.box, report.kinds[chosen.kind].label);
  }

  function toggle(id) {
    setPressed(id, !isPressed(id));
    stage.classList.toggle("drawing", isPressed("draw"));
    mark();
  }

  function onStage(event) {
    const { left, top, width, height } = stage.getBoundingClientRect();
    return [(event.clientX - left) / width, (event.clientY - top) / height].map((place) => clamp(place, 0, 1));
  }

  const inScene = (point) => point.map((place, i) => centre[i] + (place - 0.5) / zoom);

  function boxBetween(...points) {
    const [a, b] = points.map((point) =>
      inScene(point).map((place, i) => Math.round(shown.view[i] + place * shown.view[i + 2])));
    return [Math.min(a[0], b[0]), Math.min(a[1], b[1]), Math.abs(a[0] - b[0]), Math.abs(a[1] - b[1])];
  }

  function startDrag(event) {
    if (event.button) return;
    const panning = zoom > 1 && event.target.id !== "divider";
    const mode = isPressed("draw") ? "draw" : panning ? "pan" : "split";
    drag = { mode, from: onStage(event), centre, repair: event.target.repair, moved: false };
    stage.setPointerCapture(event.pointerId);
  }

  function moveDrag(event) {
    if (!drag) return;
    const point = onStage(event);
    drag.moved ||= Math.hypot(point[0] - drag.from[0], point[1] - drag.from[1]) > 0.005;
    if (!drag.moved) return;
    if (drag.mode === "split") split(100 * point[0]);
    else if (drag.mode === "pan") look(zoom, drag.centre.map((place, i) => place - (point[i] - drag.from[i]) / zoom));
    else {
      drawn = boxBetween(drag.from, point);
      mark();
    }
  }

  function endDrag(event) {
    if (!drag) return;
    if (drawn && drawn[2] && drawn[3] && event.type === "pointerup") {
      rejections.toggle(shown.frame, drawn, "Area");
      toggle("draw");
    } else if (!drag.moved && drag.repair) chosen = drag.repair;
    drag = drawn = undefined;
    mark();
  }

  function addThumbnail(group, comparison) {
    const note = comparison.focus ? `${percent(comparison.certainty)} certain` : comparison.area ? `${percent(comparison.area)} of area` : "";
    const button = element("button", { onclick: () => show(comparison) },
      element("img", { src: comparison.before, alt: "" }), `Frame ${comparison.frame}`, element("small", {}, note));
    thumbnails.set(comparison, button);
    byId(group).querySelector(".strip").append(button);
  }

  function listen() {
    const pan = (across, down) => () => look(zoom, [centre[0] + across / zoom, centre[1] + down / zoom]);
    const stepPicture = (step) => () => show(all.at((all.indexOf(shown) + step) % all.length));
    const clicks = {
      "show-mask": () => toggle("show-mask"), "draw": () => toggle("draw"), "reject": reject,
      "zoom-in": () => look(zoom * 2), "zoom-out": () => look(zoom / 2),
      "next-repair": () => stepRepair(1), "previous-repair": () => stepRepair(-1),
    };
    for (const [id, action] of Object.entries(clicks)) byId(id).onclick = action;
    onKeys(document, {
      "[": stepPicture(-1), "]": stepPicture(1), "b": () => split(byId("split").value === "100" ? 0 : 100),
      "m": clicks["show-mask"], "n": clicks["next-repair"], "p": clicks["previous-repair"], "r": reject,
      "+": clicks["zoom-in"], "=": clicks["zoom-in"], "-": clicks["zoom-out"],
    });
    onKeys(stage, { ArrowLeft: pan(-0.1, 0), ArrowRight: pan(0.1, 0), ArrowUp: pan(0, -0.1), ArrowDown: pan(0, 0.1) });
    Object.assign(stage, {
      onpointerdown: startDrag, onpointermove: moveDrag, onpointerup: endDrag, onpointercancel: endDrag,
      ondblclick: (event) => look(zoom < MOST_ZOOM ? zoom * 2 : 1, inScene(onStage(event))),
    });
    byId("split").oninput = (event) => split(event.target.value);
    document.addEventListener("rejections", mark);
  }

  if (all.length) {
    for (const [group, members] of Object.entries(comparisons)) {
      byId(group).hidden = !members.length;
      for (const comparison of members) addThumbnail(group, comparison);
    }
    byId("pictures").hidden = false;
    listen();
    split(50);
    show(all[0]);
  }
  return {
    frames: all.map((comparison) => comparison.frame),
    showFrame(frame) {
      const comparison = all.find((each) => each.frame === frame);
      if (comparison && shown.frame !== frame) show(comparison);
    },
  };
})();
