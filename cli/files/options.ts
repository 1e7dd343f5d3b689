import { Option } from "commander";

export function encodingOption(): Option {
  return new Option("--encoding <name>", "the file's encoding if it cannot be recognised, such as cp850");
}
