import type { Kind, ValueType } from '../../schema/schema.js'

const KINDS: readonly (readonly [RegExp, Kind])[] = [
  [/^(?!.*(INTERVAL|POINT)).*INT|^YEAR\b/, 'integer'],
  [/CHAR|TEXT|CLOB/, 'text'],
  [/^(REAL|FLOAT|DOUBLE)/, 'float'],
  [/^(NUMERIC|DECIMAL)\b/, 'decimal'],
  [/^BOOL(EAN)?\b/, 'boolean'],
  [/^(DATETIME|TIMESTAMP|TIMESTAMPTZ)\b/, 'timestamp'],
  [/^DATE\b/, 'date'],
  [/^TIME\b/, 'time'],
  [/^UUID\b/, 'uuid'],
  [/^JSONB?\b/, 'json'],
  [/BLOB|^BYTEA\b/, 'bytes'],
]

/** The value type for a declared column type, or `undefined` if the store does not recognize it. */
export function typeOfDeclared(declared: string): ValueType | undefined {
  const name = declared.toUpperCase()
  const kind = KINDS.find(([pattern]) => pattern.test(name))?.[1]
  if (kind === undefined) return undefined
  const [, size, scale = '0'] = /\(\s*([1-9]\d*)\s*(?:,\s*(-?\d+)\s*)?\)/.exec(name) ?? []
  if (size !== undefined && kind === 'text') return { kind, length: Number(size) }
  if (size !== undefined && kind === 'decimal') return { kind, precision: Number(size), scale: Number(scale) }
  return { kind }
}
