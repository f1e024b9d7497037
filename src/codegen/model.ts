import type { CatalogueTable } from '../introspect/description.js'
import type { ColumnSchema, TableSchema } from '../schema/schema.js'

/** A table as it will be generated. `field` is its name in TypeScript. */
export interface TableModel {
  readonly field: string
  readonly source: CatalogueTable
  /** Sorted by field. */
  readonly columns: readonly ColumnModel[]
  readonly schema: TableSchema
}

export interface ColumnModel {
  readonly field: string
  readonly name: string
  readonly comment?: string
  /** The TypeScript type that the config gave. */
  readonly customType?: string
  readonly schema: ColumnSchema
}

export type Warn = (warning: string) => void

/** Leaves out what is unset or false, which the generated file does not write. */
export function compact<T extends object>(object: T): T {
  return Object.fromEntries(
    Object.entries(object).filter(([, value]) => value !== undefined && value !== false),
  ) as T
}
