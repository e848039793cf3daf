// Each chooser holds its choices as JSON. A menu lists what goes with the menus before it.
function showChoice(section, choices) {
  let left = choices;
  section.querySelectorAll("select").forEach((menu, level) => {
    const names = [...new Set(left.map((choice) => choice.key[level]))];
    const chosen = names.includes(menu.value) ? menu.value : names[0];
    menu.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
    left = left.filter((choice) => choice.key[level] === chosen);
  });
  const row = section.querySelector(".figures");
  [...row.children].forEach((element) => Plotly.purge(element));
  row.replaceChildren(...left[0].figures.map(({ wide }) => Object.assign(document.createElement("div"), { className: wide ? "wide" : "" })));
  return Promise.all(left[0].figures.map((figure, n) => drawFigure(row.children[n], structuredClone(figure))));
}

Promise.all(
  [...document.querySelectorAll(".chooser")].map((section) => {
    const choices = JSON.parse(section.querySelector("script").textContent);
    section.querySelector(".menus").addEventListener("change", () => showChoice(section, choices));
    return showChoice(section, choices);
  }),
).then(() => document.body.classList.add("drawn"));
