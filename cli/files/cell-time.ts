export { readTime } from "../../ldb/tables/cell-time.js";
