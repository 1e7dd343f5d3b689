/** Plain HTML forms. Each control has a label, and its hint and fault are tied to it for screen readers. */
import type { ComponentChildren, VNode } from "preact";
import { Notice } from "./components.js";
import { CSRF_FIELD, usePageRequest } from "./page-request.js";

export interface FormProps {
  action: string;
  children?: ComponentChildren;
  class?: string;
  /** Values that travel with it unseen. */
  values?: Record<string, string>;
  /** It has a file input; its action needs `maxBytes`. */
  upload?: boolean;
  /** Where the browser posts it after each change. It must hold a `<SaveState />`. */
  autosave?: string;
}

export function Form({ action, children, values = {}, upload, autosave, class: kind = "stack" }: FormProps): VNode {
  const unseen = { ...values, [CSRF_FIELD]: usePageRequest().csrfToken };
  const encType = upload ? "multipart/form-data" : undefined;
  return (
    <form method="post" action={action} class={kind} encType={encType} data-autosave={autosave}>
      {Object.entries(unseen).map(([name, value]) => (
        <input type="hidden" name={name} value={value} />
      ))}
      {children}
    </form>
  );
}

export function SaveState(): VNode {
  return <span class="hint" role="status" data-saved />;
}

export interface ButtonProps {
  children: ComponentChildren;
  kind?: "primary" | "danger";
  name?: string;
  value?: string;
  /** Asked before the form is sent, where scripts run. What cannot be undone needs a page of its own instead. */
  confirm?: string;
  /** For screen readers, where the same words stand on many buttons. It must contain those words. */
  label?: string;
  /** Sends the form although required fields are empty. */
  unchecked?: boolean;
}

export function Button({ children, kind, name, value, confirm, label, unchecked }: ButtonProps): VNode {
  return (
    <button class={kind} name={name} value={value} data-confirm={confirm} aria-label={label} formNoValidate={unchecked}>
      {children}
    </button>
  );
}

/** A form that is only a button. */
export function ActionButton({ action, values, ...button }: ButtonProps & Pick<FormProps, "action" | "values">): VNode {
  return (
    <Form action={action} values={values} class="inline">
      <Button {...button} />
    </Form>
  );
}

export function PrintButton(): VNode {
  return (
    <button type="button" data-print hidden>
      Drucken
    </button>
  );
}

export interface FieldProps {
  name: string;
  label: string;
  /** By default the name. Needed where two forms on one page share a name. */
  id?: string;
  value?: string;
  hint?: ComponentChildren;
  error?: string;
  required?: boolean;
  /** Takes the whole row of a `<div class="fields">`. */
  wide?: boolean;
  /** Makes it a text area, or with `options` a list to choose from. */
  type?: "text" | "textarea" | "password" | "number" | "email" | "tel" | "search" | "date" | "datetime-local" | "file";
  options?: [value: string, label: string][];
  suggestions?: string[];
  /** Further attributes of the control, such as `maxLength` or `autocomplete`. */
  attributes?: Record<string, string | number | boolean | undefined>;
}

export function Field(props: FieldProps): VNode {
  const {
    name,
    id = name,
    label,
    value,
    hint,
    error: fault,
    required,
    wide,
    type = "text",
    options,
    suggestions,
  } = props;
  const described = [hint && `${id}-hint`, fault && `${id}-fault`].filter(Boolean).join(" ") || undefined;
  const common = {
    id,
    name,
    required,
    "aria-describedby": described,
    "aria-invalid": fault ? true : undefined,
    ...props.attributes,
  };
  const inputOnly: object = { type, value, list: suggestions && `${id}-list` };
  return (
    <div class={wide ? "field wide" : "field"}>
      <label for={id}>{label}</label>
      {options ? (
        <select {...common}>
          {options.map(([each, text]) => (
            <option value={each} selected={each === value}>
              {text}
            </option>
          ))}
        </select>
      ) : type === "textarea" ? (
        <textarea {...common}>{value}</textarea>
      ) : (
        <input {...common} {...inputOnly} />
      )}
      {suggestions && (
        <datalist id={`${id}-list`}>
          {suggestions.map((each) => (
            <option value={each} />
          ))}
        </datalist>
      )}
      {hint && (
        <span class="hint" id={`${id}-hint`}>
          {hint}
        </span>
      )}
      {fault && (
        <span class="fault" id={`${id}-fault`}>
          {fault}
        </span>
      )}
    </div>
  );
}

export interface CheckboxProps {
  name: string;
  label: ComponentChildren;
  value?: string;
  hint?: ComponentChildren;
  checked?: boolean;
  disabled?: boolean;
  required?: boolean;
  radio?: boolean;
}

export function Checkbox({ label, hint, radio, value = "ja", ...input }: CheckboxProps): VNode {
  return (
    <label class="check">
      {radio ? <input type="radio" value={value} {...input} /> : <input type="checkbox" value={value} {...input} />}
      <span>
        {label}
        {hint && <span class="hint">{hint}</span>}
      </span>
    </label>
  );
}

/** Everything that is wrong with a form, each with a link to the field whose id is its key. */
export function FormErrors({ errors: faults }: { errors: Record<string, string> }): VNode | null {
  const entries = Object.entries(faults);
  if (entries.length === 0) return null;
  return (
    <div id="faults" role="alert" tabIndex={-1}>
      <Notice tone="bad" title="Bitte prüfen Sie Ihre Angaben.">
        <ul>
          {entries.map(([id, text]) => (
            <li>
              <a href={`#${id}`}>{text}</a>
            </li>
          ))}
        </ul>
      </Notice>
    </div>
  );
}
