// The first script of a page. It speaks where the viewer cannot: in a page that is cut short, and
// in a browser that cannot read the viewer's script. So it keeps to the oldest JavaScript.

document.addEventListener("readystatechange", function () {
  if (document.readyState !== "complete" || window.isViewerRunning) return;
  var words = document.getElementById("end")
    ? [
        "This browser is too old",
        "Open the page in a current Chrome, Edge or Firefox, or in Safari 16.4 or later. " +
          "On an iPhone or iPad, that takes iOS 16.4.",
      ]
    : [
        "This page is damaged or incomplete",
        "Its end is missing. Load it again, or ask for a new copy.",
      ];
  var body = document.body || document.documentElement.appendChild(document.createElement("body"));
  body.className = "telling";
  body.innerHTML =
    '<main id="card" role="alert"><h2>' + words[0] + "</h2><p>" + words[1] + "</p></main>";
});
