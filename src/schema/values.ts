/** A row as a plain object, by field name. */
export type Entity = Record<string, unknown>

/**
 * A validated value in an engine-independent form, which each engine converts for its driver. Timestamps, decimals
 * and JSON are text, and bytes are a Buffer. Equal values have equal forms.
 */
export type Canonical = string | number | bigint | boolean | Buffer | null | readonly Canonical[]

/** The value of a key: the value itself for one column, or an array of values for several. */
export type KeyValue = Canonical

/** A constant from a column's DDL, as its text or bytes, or an array of those. */
export type Constant = string | Buffer | null | readonly Constant[]
