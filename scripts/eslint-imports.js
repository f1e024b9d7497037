// ESLint rules for the shape of src/. Both count type imports, which the published no-cycle rules skip.
import { existsSync, readFileSync, statSync } from 'node:fs'
import { dirname, relative, resolve, sep } from 'node:path'
import ts from 'typescript'

const SOURCE = resolve(import.meta.dirname, '../src')

const fileOf = (importer, specifier) => resolve(dirname(importer), specifier).replace(/\.js$/, '.ts')
const layerOf = (file) => relative(SOURCE, file).split(sep)[0]

/** Calls `check` with the syntax node and the file of each relative import. */
function onImports(context, check) {
  const visit = ({ source }) => {
    const specifier = source?.value ?? source?.literal?.value
    if (typeof specifier === 'string' && specifier.startsWith('.'))
      check(source, fileOf(context.filename, specifier))
  }
  return {
    'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType': visit,
  }
}

const parsed = new Map()

function importsOf(file) {
  if (!existsSync(file)) return []
  const { mtimeMs } = statSync(file)
  if (parsed.get(file)?.mtimeMs !== mtimeMs) {
    const specifiers = ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles.map((it) => it.fileName)
    const files = specifiers.filter((it) => it.startsWith('.')).map((it) => fileOf(file, it))
    parsed.set(file, { mtimeMs, files })
  }
  return parsed.get(file).files
}

/** The shortest chain of imports from one file to another, if there is one. */
function chainBetween(from, to) {
  const chains = new Map([[from, [from]]])
  for (const [file, chain] of chains) {
    if (file === to) return chain
    for (const next of importsOf(file)) if (!chains.has(next)) chains.set(next, [...chain, next])
  }
}

const noCircle = {
  create: (context) =>
    onImports(context, (node, file) => {
      const chain = chainBetween(file, context.filename)?.map((it) => relative(SOURCE, it))
      if (chain) context.report({ node, message: `This import leads back here: ${chain.join(' > ')}.` })
    }),
}

/** Its option lists, for each entry of src/, the entries directly below it. */
const layers = {
  meta: { schema: [{ type: 'object' }] },
  create(context) {
    const [below] = context.options
    const reach = (layer) => [layer, ...(below[layer] ?? []).flatMap(reach)]
    const own = layerOf(context.filename)
    const allowed = new Set(reach(own))
    return onImports(context, (node, file) => {
      if (allowed.has(layerOf(file))) return
      context.report({ node, message: `${own} may import only from ${[...allowed].join(', ')}.` })
    })
  },
}

export default { rules: { layers, 'no-circle': noCircle } }
