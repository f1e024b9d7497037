import { RawNode, SqliteQueryCompiler, type ColumnDefinitionNode, type OperationNode } from 'kysely'

/** A piece of DDL as text, so that `'jsonb'` and sql`jsonb`, or sql`now()` and `fn('now')`, look the same. */
export function textOf(node: OperationNode): string {
  return new SqliteQueryCompiler().compileQuery(RawNode.createWithChild(node), { queryId: '' }).sql.trim()
}

export const raw = (text: string): RawNode => RawNode.createWithSql(text)

const NOW =
  /^\(*\s*(?:(?:now|(?:transaction|statement|clock)_timestamp)\s*\(\s*\)|(?:current_|local)(?:timestamp|time)(?:\s*\(\d\))?|current_date)(?:\s+at\s+time\s+zone\s+'utc')?\s*\)*$/i

/** Whether a column's default is one of PostgreSQL's expressions for the current date or time. */
export function defaultsToNow({ defaultTo }: ColumnDefinitionNode): boolean {
  return defaultTo !== undefined && NOW.test(textOf(defaultTo.defaultValue))
}

export function withDefault(column: ColumnDefinitionNode, text: string): ColumnDefinitionNode {
  return { ...column, defaultTo: { kind: 'DefaultValueNode', defaultValue: raw(text) } }
}
