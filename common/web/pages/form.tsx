/** Plain HTML forms. Each control has a label, and its hint and error are tied to it for screen readers. */
import type { ComponentChildren, VNode } from "preact";
import { Notice } from "./components.js";
import { CSRF_FIELD, usePageRequest } from "./page-request.js";

export interface FormProps {
  action: string;
  children?: ComponentChildren;
  class?: string;
  /** Values that are sent along as hidden fields. */
  values?: Record<string, string>;
  /** Set this if the form has a file input. Its action then needs `maxBytes`. */
  upload?: boolean;
  /** The address to which the browser posts the form after each change. The form must hold a `<SaveState />`. */
  autosave?: string;
}

export function Form({ action, children, values = {}, upload, autosave, class: kind = "stack" }: FormProps): VNode {
  const hidden = { ...values, [CSRF_FIELD]: usePageRequest().csrfToken };
  const encType = upload ? "multipart/form-data" : undefined;
  return (
    <form method="post" action={action} class={kind} encType={encType} data-autosave={autosave}>
      {Object.entries(hidden).map(([name, value]) => (
        <input type="hidden" name={name} value={value} />
      ))}
      {children}
    </form>
  );
}

/** Shows whether a form with `autosave` has been saved. */
export function SaveState(): VNode {
  return <span class="hint" role="status" data-saved />;
}

export interface ButtonProps {
  children: ComponentChildren;
  kind?: "primary" | "danger";
  name?: string;
  value?: string;
  /**
   * A question that the browser asks before it sends the form. Without scripts it is not asked, so an action that
   * cannot be undone needs a confirmation page instead.
   */
  confirm?: string;
  /** A longer name for screen readers, where many buttons have the same text. It must contain the button's text. */
  label?: string;
  /** Sends the form even if required fields are empty. */
  unchecked?: boolean;
}

export function Button({ children, kind, name, value, confirm, label, unchecked }: ButtonProps): VNode {
  return (
    <button class={kind} name={name} value={value} data-confirm={confirm} aria-label={label} formNoValidate={unchecked}>
      {children}
    </button>
  );
}

/** A form that consists of one button. */
export function ActionButton({ action, values, ...button }: ButtonProps & Pick<FormProps, "action" | "values">): VNode {
  return (
    <Form action={action} values={values} class="inline">
      <Button {...button} />
    </Form>
  );
}

/** The button stays hidden unless forms.js runs, because printing needs a script. */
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
  /** The default is `name`. Set an id where two forms on one page have a field of the same name. */
  id?: string;
  value?: string;
  hint?: ComponentChildren;
  error?: string;
  required?: boolean;
  /** Makes the field take a whole row of a `<div class="fields">`. */
  wide?: boolean;
  type?: "text" | "textarea" | "password" | "number" | "email" | "tel" | "search" | "date" | "datetime-local" | "file";
  /** Makes the field a list to choose from. `type` is then ignored. */
  options?: [value: string, label: string][];
  suggestions?: string[];
  /** Further attributes of the control, such as `maxLength` or `autocomplete`. */
  attributes?: Record<string, string | number | boolean | undefined>;
}

export function Field(props: FieldProps): VNode {
  const { name, id = name, label, value, hint, error, required, wide, type = "text", options, suggestions } = props;
  const described = [hint && `${id}-hint`, error && `${id}-fault`].filter(Boolean).join(" ") || undefined;
  const common = {
    id,
    name,
    required,
    "aria-describedby": described,
    "aria-invalid": error ? true : undefined,
    ...props.attributes,
  };
  const control = (): VNode => {
    if (options) {
      return (
        <select {...common}>
          {options.map(([each, text]) => (
            <option value={each} selected={each === value}>
              {text}
            </option>
          ))}
        </select>
      );
    }
    if (type === "textarea") return <textarea {...common}>{value}</textarea>;
    const inputOnly: object = { type, value, list: suggestions && `${id}-list` };
    return <input {...common} {...inputOnly} />;
  };
  return (
    <div class={wide ? "field wide" : "field"}>
      <label for={id}>{label}</label>
      {control()}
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
      {error && (
        <span class="fault" id={`${id}-fault`}>
          {error}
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

/** Lists everything that is wrong with a form. Each key is the id of the field to which its error links. */
export function FormErrors({ errors }: { errors: Record<string, string> }): VNode | null {
  const entries = Object.entries(errors);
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
