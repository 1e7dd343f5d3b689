/**
 * Lets a file input with `data-several` take several files. Each is sent under a field name of its own, because the
 * server keeps only one file for each name.
 */
for (const input of document.querySelectorAll("input[data-several]")) {
  input.multiple = true;
  input.form.addEventListener("formdata", ({ formData }) => {
    formData.delete(input.name);
    [...input.files].forEach((file, index) => formData.append(index ? `${input.name}${index}` : input.name, file));
  });
}
