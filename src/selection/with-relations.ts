import type { OperationNode, SelectQueryNode } from 'kysely'
import { fragment } from '../engine/compiler/fragment.js'
import type { Column, Model, Relation } from '../schema/model.js'
import { select } from './select.js'
import { columnAlias, type Index, type Selection, type SelectionTemplate } from './selection.js'

/** Some rows of a statement with relations: those of the table that the call names, or of one relation. */
export interface Part {
  readonly columns: readonly Column[]
  /** Where its columns begin in a result row. */
  readonly offset: number
  readonly width: number
}

export interface RelatedPart extends Part {
  readonly relation: Relation
  readonly query?: SelectQueryNode
  /** The index of the part whose rows are its parents. */
  readonly parent: number
  readonly indexes?: readonly Index[]
  /** The relation's columns in the parent that have a collation of their own. */
  readonly collated?: readonly Column[]
}

const nameOf = (index: number): string => `kysely_store_part_${index}`

/** The rows that a relation leads to from parents with these keys. */
export function relatedTo<Keys>(
  { filters, values }: Pick<SelectionTemplate, 'filters' | 'values'>,
  { relation, query }: Pick<RelatedPart, 'relation' | 'query'>,
  keys: Keys,
  indexes?: readonly Index[],
): Selection<Keys> {
  const match = { columns: relation.references, keys, each: true, indexes }
  return { table: relation.table, filters, values, query, match, deleted: filters.deletedInJoins }
}

/**
 * One statement, and so one snapshot, for rows and their relations. Each part has its own result columns, which are
 * NULL in the rows of the others, and the last column holds the part's index. Unlike JSON, this gives every value
 * exactly as a direct read does.
 */
export function selectWithRelations(
  model: Model,
  selection: SelectionTemplate,
  root: OperationNode,
  parts: readonly [Part, ...RelatedPart[]],
): OperationNode {
  const related = parts.slice(1) as RelatedPart[]
  const columnsOf = ({ width }: Part): string[] => Array.from({ length: width }, (_, i) => columnAlias(i))
  const rowsOf = (part: RelatedPart): OperationNode => {
    // The parent's collation would conflict with the child's, or override it and rule out the child's index.
    const links = part.relation.columns.map(
      (column) =>
        columnAlias(parts[part.parent].columns.indexOf(column)) +
        (part.collated?.includes(column) ? ' collate "default"' : ''),
    )
    const keys = fragment(() => `(select ${links.join(', ')} from ${nameOf(part.parent)})`)
    return select(model, relatedTo(selection, part, keys, part.indexes), {
      columns: part.columns,
      ordered: part.relation.many,
    })
  }
  return fragment((compiler) => {
    const definitions = [root, ...related.map(rowsOf)].map((rows, i) => {
      // Parents are materialized, so that their children belong to the very rows that are returned.
      const how = related.some(({ parent }) => parent === i) ? 'materialized' : 'not materialized'
      return `${nameOf(i)}(${columnsOf(parts[i]).join(', ')}) as ${how} ${compiler.text(rows)}`
    })
    const list = (shows: (index: number) => boolean): string =>
      parts
        .flatMap((part, i) => columnsOf(part).map((name) => (shows(i) ? `${nameOf(i)}.${name}` : 'null')))
        .join(', ')
    const branches = [
      // It has no rows, and gives each NULL of the other branches its type.
      `select ${list(() => true)}, 0 from ${parts.map((_, i) => nameOf(i)).join(', ')} where false`,
      ...parts.map((_, i) => `select ${list((index) => index === i)}, ${i} from ${nameOf(i)}`),
    ]
    return `with ${definitions.join(', ')} ${branches.join(' union all ')}`
  })
}
