// Building the page. All text is set as text.

export function make(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

export function tableIn(parent, headings) {
  const table = make("table", make("div", parent, { className: "scroll" }));
  const head = make("tr", table);
  for (const heading of headings) make("th", head, { textContent: heading });
  return table;
}

export function notify(text) {
  Object.assign(document.getElementById("notice"), { textContent: text, hidden: !text });
}

// An event handler whose failure is shown to the user.
export function guarded(action) {
  return async (event) => {
    notify("");
    try {
      await action(event);
    } catch (error) {
      notify(error.message);
    }
  };
}

export function onFile(input, action) {
  input.onchange = guarded(async () => {
    const [file] = input.files;
    if (file) await action(file).finally(() => (input.value = ""));
  });
}

// With `files`, a POST.
export async function ask(path, files) {
  const body = new FormData();
  for (const [name, file] of Object.entries(files || {})) body.append(name, file);
  const reply = await fetch(path, files && { method: "POST", body }).catch(() => {
    throw new Error("The server did not answer. It may have stopped, or the upload may be too large.");
  });
  if (!reply.ok) throw new Error((await reply.json().catch(() => ({}))).error || reply.statusText);
  return reply;
}
