/** Lets a file input take several files. Each travels under a name of its own, as the server keeps one for a name. */
for (const input of document.querySelectorAll("input[data-several]")) {
  input.multiple = true;
  input.form.addEventListener("formdata", ({ formData }) => {
    formData.delete(input.name);
    [...input.files].forEach((file, index) => formData.append(index ? `${input.name}${index}` : input.name, file));
  });
}
