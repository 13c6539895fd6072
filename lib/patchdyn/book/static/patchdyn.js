// Shows the frame that an explorer's controls ask for. Explorer.page, in explorer.py,
// drew them all and wrote them as JSON:
//   stops   the values of each control, by its name
//   frames  one for each combination of stops, with the last control changing fastest;
//           a frame is [verdict, panels], and a panel is a list of marks
//   pool    the text of each verdict and mark, which a frame gives by its index
document.addEventListener("DOMContentLoaded", () => {
  for (const explorer of document.querySelectorAll(".pd-explorer")) {
    const { stops, frames, pool } = JSON.parse(explorer.querySelector("script").text);
    const form = explorer.querySelector("form");
    const plots = explorer.querySelector(".pd-plots");

    const redraw = () => {
      let frame = 0;
      for (const [name, values] of Object.entries(stops)) {
        // A control's own value is an index into its stops.
        const control = form.elements.namedItem(name);
        frame = frame * values.length + Number(control.value);
        if (control.type === "range") {
          const shown = String(Number(values[control.value].toPrecision(6)));
          control.nextElementSibling.value = shown;
          control.setAttribute("aria-valuetext", shown);
        }
      }
      const [verdict, panels] = frames[frame];
      explorer.querySelector(".pd-verdict").textContent = pool[verdict];
      // Where the model has no answer, the last picture stays but fades.
      plots.classList.toggle("pd-stale", panels.length === 0);
      panels.forEach((marks, index) => {
        const drawing = plots.children[index].lastElementChild;
        drawing.innerHTML = marks.map((mark) => pool[mark]).join("");
      });
    };
    form.addEventListener("input", redraw);
    redraw();
  }
});
