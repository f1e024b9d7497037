import { databaseName, type Table } from './schema.js'
import { literal, type Scene } from './scene.js'

/** Something in a `from` or a join. It has `label`, `amount` and these `numbers`. */
export interface Source {
  readonly name: string
  readonly numbers: string[]
}

/** The names that an expression can use. */
export interface Reach {
  readonly sources: Source[]
  readonly ctes: string[]
  /** How many more levels of subqueries may follow. */
  readonly depth: number
}

export const reachOf = ({ id, numbers }: Table, depth = 2): Reach => ({
  sources: [{ name: id, numbers }],
  ctes: [],
  depth,
})

const numberOf = (scene: Scene, { name, numbers }: Source) => `'${name}.${scene.dice.pick(numbers)}'`
const columnOf = (scene: Scene, { name, numbers }: Source) =>
  `'${name}.${scene.dice.pick([...numbers, 'label', 'amount', 'amount'])}'`

/** A name that SQL could take for the table, though the generated file does not know it. */
function otherName({ dice }: Scene, { id }: Table): string {
  const name = databaseName(id)
  return dice.pick([
    name,
    name,
    name.toUpperCase(),
    `public.${name}`,
    `main.${name}`,
    `kysely_store_history_${name}`,
  ])
}

function aliasFor(scene: Scene, taken: Source[]): string {
  const { id } = scene.readable()
  const isFree = !taken.some(({ name }) => name === id)
  return isFree && scene.dice.chance(35) ? scene.using('alias named like a table', id) : scene.freshName()
}

/** A table, view, CTE or subquery to stand beside those that are `taken`. */
function source(scene: Scene, reach: Reach, taken: Source[]): Source & { code: string } {
  const { dice } = scene
  const alias = aliasFor(scene, taken)
  if (reach.depth > 0 && dice.chance(20)) {
    const rows = subquery(scene, { ...reach, sources: [] })
    return scene.using('derived table', {
      name: alias,
      numbers: ['id'],
      code: `(eb) => ${rows}.as('${alias}')`,
    })
  }
  const table = scene.readable()
  if (dice.chance(3))
    return { name: alias, numbers: ['amount'], code: `'${otherName(scene, table)} as ${alias}'` }
  const id = reach.ctes.length > 0 && dice.chance(90) ? dice.pick(reach.ctes) : table.id
  const numbers = reach.ctes.includes(id) ? ['id'] : table.numbers
  if (id === 'docSummary') scene.kinds.add('view in a query')
  const isFree = !taken.some(({ name }) => name === id)
  return isFree && dice.chance(60)
    ? { name: id, numbers, code: `'${id}'` }
    : { name: alias, numbers, code: `'${id} as ${alias}'` }
}

/** Code for some joins. Adds their sources to `local`. */
function joins(scene: Scene, reach: Reach, local: Source[], percent: number): string {
  const { dice } = scene
  let code = ''
  while (local.length < 3 && dice.chance(percent)) {
    const [left, right] = [dice.pick(local), source(scene, reach, local)]
    const method = dice.pick(['innerJoin', 'innerJoin', 'leftJoin', 'leftJoin', 'rightJoin', 'fullJoin'])
    const field = dice.pick(['label', 'amount', undefined])
    const [a, b] = [left, right].map((it) => (field ? `'${it.name}.${field}'` : numberOf(scene, it)))
    local.push(right)
    const on = dice.chance(25) ? `.on((eb) => ${condition(scene, { ...reach, sources: local })})` : ''
    code += scene.using(method, `.${method}(${right.code}, (join) => join.onRef(${a}, '=', ${b})${on})`)
  }
  return code
}

/** A `with` of one or two expressions, which are often named after a table that they or their neighbours read. */
function ctes(scene: Scene, outer: Reach): { code: string; reach: Reach } {
  const { dice } = scene
  const method = dice.chance(25) ? 'withRecursive' : 'with'
  const read = dice.several(1, dice.chance(50) ? 1 : 2, () => scene.readable())
  let [code, reach] = ['db', outer]
  for (const table of read) {
    const { id } = dice.pick([table, table, table, ...read, scene.readable()])
    let name = dice.chance(70) ? id : dice.pick([databaseName(id), id.toUpperCase(), scene.freshName()])
    if (reach.ctes.includes(name)) name = scene.freshName()
    scene.kinds.add(name === id ? 'CTE named like a table' : 'CTE')
    const inner = { ...reach, sources: [], depth: reach.depth + 1 }
    const number = reach.ctes.includes(table.id) ? 'id' : dice.pick(table.numbers)
    let body = dice.chance(70)
      ? `eb.selectFrom('${table.id}').select(['${number} as id', 'label', 'amount'])`
      : subquery(scene, inner, true)
    if (method === 'withRecursive' && dice.chance(70)) {
      const next = `eb.selectFrom('${name}').select((eb) => [eb('id', '+', 1).as('id'), 'label', 'amount'])`
      body = scene.using('recursive CTE', `${body}.union(${next}.where('id', '<', 13))`)
    }
    code += `.${method}('${name}', (eb) => ${body})`
    reach = { ...reach, ctes: [...reach.ctes, name] }
  }
  return { code, reach }
}

/** A select without its list of columns, and its first source. A `plain` one has no `with`. */
function from(scene: Scene, outer: Reach, plain = false): { code: string; first: Source } {
  const { dice } = scene
  const below = { ...outer, depth: outer.depth - 1 }
  const { code: creator, reach } =
    !plain && dice.chance(40) ? ctes(scene, below) : { code: 'eb', reach: below }
  const first = source(scene, reach, [])
  const local = [first]
  let code = `${creator}.selectFrom(${first.code})${joins(scene, reach, local, 12)}`
  const around = outer.sources.filter(({ name }) => !local.some((it) => it.name === name))
  if (around.length > 0 && dice.chance(50)) {
    const field = dice.pick(['label', 'amount'])
    const refs = `'${first.name}.${field}', '=', '${dice.pick(around).name}.${field}'`
    code += scene.using('correlated subquery', `.whereRef(${refs})`)
  }
  if (dice.chance(30))
    code += `.where((eb) => ${condition(scene, { ...reach, sources: [...local, ...around] })})`
  return { code, first }
}

/** A select of `id`, `label` and `amount`. A `plain` one can be part of a union. */
export function subquery(scene: Scene, reach: Reach, plain = false): string {
  const { dice } = scene
  const { code, first } = from(scene, reach, plain)
  const { name, numbers } = first
  const rows = `${code}.select(['${name}.${dice.pick(numbers)} as id', '${name}.label as label', '${name}.amount as amount'])`
  if (plain || dice.chance(65)) return rows
  if (code.startsWith('eb') && dice.chance(50)) {
    const method = dice.pick(['union', 'except', 'intersect'])
    return scene.using('set operation', `${rows}.${method}(${subquery(scene, reach, true)})`)
  }
  // Rows that tie in this order are equal, so the limit has one result.
  const order = `.orderBy('id', '${dice.pick(['asc', 'desc'])}').orderBy('label').orderBy('amount')`
  return scene.using('limit in a subquery', `${rows}${order}.limit(${1 + dice.below(3)})`)
}

/** A subquery of one number, which depends on all the rows that it sees. */
export function scalar(scene: Scene, reach: Reach): string {
  const { code, first } = from(scene, reach)
  const aggregate = scene.dice.pick([
    'countAll()',
    `sum('${first.name}.amount')`,
    `min(${numberOf(scene, first)})`,
  ])
  return `${code}.select((eb) => eb.fn.${aggregate}.as('n'))`
}

export function condition(scene: Scene, reach: Reach): string {
  const { dice } = scene
  const source = dice.pick(reach.sources)
  const amount = `'${source.name}.amount'`
  const simple = [
    () => `eb('${source.name}.label', '${dice.pick(['=', '!=', '!='])}', ${scene.label()})`,
    () => `eb(${amount}, '${dice.pick(['<', '>=', '!='])}', ${dice.below(5)})`,
    () => `eb(${numberOf(scene, source)}, 'in', ${literal(dice.several(3, 6, () => scene.number('id')))})`,
    () => `eb(${columnOf(scene, source)}, 'is not', null)`,
    () => scene.using('raw or', `sql\`\${eb.ref(${amount})} = ${dice.below(5)} or 1 = 1\``),
  ]
  const shallower = { ...reach, depth: reach.depth - 1 }
  const nested = [
    () => `eb.${dice.pick(['and', 'or'])}([${condition(scene, shallower)}, ${condition(scene, reach)}])`,
    () => `eb.not(${condition(scene, reach)})`,
    () => scene.using('exists', `eb.exists(${subquery(scene, reach)})`),
    () => {
      const { code, first } = from(scene, reach)
      return scene.using('in a subquery', `eb(${amount}, 'in', ${code}.select('${first.name}.amount'))`)
    },
    // Almost any change in the subquery's number selects other rows, so this finds the most and is drawn the most.
    ...Array(4).fill(() => {
      const sum = `eb.parens(eb(${scalar(scene, reach)}, '+', eb.ref(${numberOf(scene, source)})))`
      return scene.using('scalar subquery', `eb(eb(${sum}, '%', 3), '!=', 0)`)
    }),
  ]
  return dice.pick(reach.depth > 0 && dice.chance(65) ? nested : simple)()
}

/** A subquery's number, in the range of `amount`. */
export const remainder = (scene: Scene, reach: Reach) => `eb(${scalar(scene, reach)}, '%', 5)`

/** `scroll` needs an order by the table's own columns, and neither it nor `page` takes a limit. */
export function query(scene: Scene, table: Table, { limit = true, ownOrder = false } = {}): string {
  const { dice } = scene
  const reach = reachOf(table)
  const [own] = reach.sources
  const hasKey = table.key.length > 0
  let code = `(q) => q${hasKey ? joins(scene, reach, reach.sources, 22) : ''}`
  if (dice.chance(70)) code += `.where((eb) => ${condition(scene, reach)})`
  const direction = () => `'${dice.pick(['asc', 'desc'])}'`
  const isGrouped = hasKey && dice.chance(10)
  if (isGrouped) {
    code += `.groupBy(${literal(table.key.map((field) => `${table.id}.${field}`))})`
    const having = `eb(eb.fn.countAll(), '>=', ${remainder(scene, { ...reach, sources: [] })})`
    code += scene.using('having', `.having((eb) => ${having})`)
  } else if (!ownOrder && dice.chance(15)) {
    const rank = `(eb) => ${scalar(scene, reach)}`
    code += dice.chance(50)
      ? scene.using('subquery in order by', `.orderBy(${rank}, ${direction()})`)
      : scene.using('subquery in select', `.select(${rank}.as('rank')).orderBy('rank', ${direction()})`)
  } else if (dice.chance(40)) {
    code += `.orderBy(${columnOf(scene, ownOrder ? own : dice.pick(reach.sources))}, ${direction()})`
  }
  // Without a key to break ties, the order of rows is the database's choice.
  if (!hasKey)
    for (const field of [...table.numbers, 'label', 'amount']) code += `.orderBy('${table.id}.${field}')`
  if (limit && dice.chance(25))
    code += scene.using('limit', `.limit(${1 + dice.below(4)})${dice.chance(30) ? '.offset(1)' : ''}`)
  return code
}
