// Turns a self-test's options into buttons. The right one unfolds the explanation.
document.addEventListener("DOMContentLoaded", () => {
  for (const quiz of document.querySelectorAll("div.quiz")) {
    const status = document.createElement("p");
    status.setAttribute("role", "status");
    quiz.querySelector("ul").after(status);
    quiz.querySelectorAll("li").forEach((option, index) => {
      const letter = String.fromCharCode("A".charCodeAt(0) + index);
      const right = letter === quiz.dataset.answer;
      const button = document.createElement("button");
      button.type = "button";
      button.append(...(option.querySelector("p") ?? option).childNodes);
      option.replaceChildren(button);
      button.addEventListener("click", () => {
        button.className = right ? "right" : "wrong";
        status.textContent = right ? "Right." : `Not ${letter}. Try again.`;
        if (right) quiz.querySelector("details").open = true;
      });
    });
  }
});
