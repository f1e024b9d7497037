/**
 * The target that stands for every row. Only it lets a write reach a whole table.
 *
 * @example
 * await store.update('person', ALL, { smokes: false }, (q) => q.where('age', '<', 18))
 */
export const ALL: unique symbol = Symbol.for('kysely-store.ALL')
