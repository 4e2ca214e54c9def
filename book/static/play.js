// Puts a slider under each figure that has frames (see Chapter.slider).
document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll("div.play").forEach((holder, number) => {
    const { label, values, start, frames } = JSON.parse(holder.dataset.play);
    const image = holder.previousElementSibling.querySelector("figure img");
    const alt = image.alt;
    const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
    const id = `play-${number}`;
    const input = make("input", { id, type: "range", min: 0, max: frames.length - 1, value: start });
    const shown = make("span", { ariaHidden: "true" });
    const show = () => {
      const value = values[input.value];
      image.src = frames[input.value];
      image.alt = `${alt} ${label}: ${value}.`;
      shown.textContent = value;
      input.setAttribute("aria-valuetext", value);
    };
    input.addEventListener("input", show);
    holder.append(make("label", { htmlFor: id, textContent: label }), input, shown);
    image.closest("figure").querySelector("figcaption").before(holder);
    show();
  });
});
