import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import ts from 'typescript-eslint'
import imports from './scripts/eslint-imports.js'
import steps from './scripts/eslint-steps.js'

// What each entry of src/ stands on. It may import from those, and from all that they stand on.
const layers = {
  // The way of a call
  'index.ts': ['store'],
  http: ['store'],
  store: ['selection'],
  selection: ['engine'],
  // The way of a command
  cli: ['codegen'],
  codegen: ['migrate'],
  migrate: ['copy'],
  copy: ['history'],
  history: ['introspect'],
  introspect: ['engine'],
  // Below both
  engine: ['schema'],
  schema: ['util'],
  util: ['errors.ts'],
}

export default defineConfig(
  { ignores: ['dist', 'coverage', 'generated', '**/.tmp', '**/node_modules'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: {
      globals: { console: 'readonly', process: 'readonly', performance: 'readonly', URL: 'readonly' },
    },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }] },
  },
  {
    files: ['src/**'],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { imports, steps },
    rules: {
      'imports/layers': ['error', layers],
      'imports/no-circle': 'error',
      'steps/must-run': 'error',
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
)
