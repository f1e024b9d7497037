import type { TableModel } from '../../src/codegen/model.js'
import { printFile } from '../../src/codegen/print-file.js'
import type { Schema } from '../../src/schema/schema.js'

/** The file that the generator writes for these tables, without a database to read them from. */
export function printSchema(tables: Schema['tables']): string {
  const models = Object.entries(tables).map(([field, schema]) => ({
    field,
    schema,
    source: { name: field } as TableModel['source'],
    columns: Object.entries(schema.columns).map(([field, schema]) => ({ field, name: field, schema })),
  }))
  return printFile(models)
}
